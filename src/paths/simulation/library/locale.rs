//! Locales and translations. Only the C locale is simulated, in which nothing is translated.

use super::{Call, Models, Outcome, Tracked, environment};

pub(super) const DAYS: [&str; 7] = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
#[rustfmt::skip]
pub(super) const MONTHS: [&str; 12] = [
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October", "November",
    "December",
];
/// The items of `LC_TIME` after the names of the months.
const TIME_FORMATS: [&str; 12] =
    ["AM", "PM", "%a %b %e %H:%M:%S %Y", "%m/%d/%y", "%H:%M:%S", "%I:%M:%S %p", "", "", "", "", "", ""];
/// The strings and the `char` fields of a `struct lconv`.
const CONVENTIONS: (u64, u64) = (10, 14);

pub(super) const MODELS: Models = &[
    ("setlocale", |call| {
        let name = call.skip(1)?.word()?;
        let name = if name == 0 { b"C".into() } else { call.plain_string(name)? };
        require_c_locale(call, &name)?;
        text(call, b"C")
    }),
    ("gettext", |call| untranslated(call, 0)),
    ("dgettext dcgettext __dcgettext", |call| untranslated(call, 1)),
    ("ngettext", |call| plural(call, 0)),
    ("dngettext dcngettext", |call| plural(call, 1)),
    ("textdomain", |call| match call.word()? {
        0 => Err(call.unsupported("to ask for the domain")),
        domain => call.returns(domain),
    }),
    ("bindtextdomain bind_textdomain_codeset", |call| untranslated(call, 1)),
    ("__ctype_get_mb_cur_max", |call| call.returns(1)),
    ("nl_langinfo", |call| {
        let value = item(call.int()?).ok_or_else(|| call.unsupported("for this item"))?;
        text(call, value.as_bytes())
    }),
    ("localeconv", |call| {
        let (word, to) = (call.word_size(), call.variable("the conventions for localeconv", 96)?);
        for index in 0..CONVENTIONS.0 {
            let string = call.static_string(if index == 0 { b"." } else { b"" })?;
            call.store_word(to + index * word, string)?;
        }
        // `CHAR_MAX` says that the locale has no such convention.
        let none = if call.program.architecture.abi().linux.is_char_signed { 0x7f } else { 0xff };
        call.fill(to + CONVENTIONS.0 * word, Tracked::byte(none), CONVENTIONS.1)?;
        call.returns(to)
    }),
    ("newlocale", |call| {
        let name = call.skip(1)?.plain_text()?;
        require_c_locale(call, &name)?;
        // A program that looks inside the object finds nothing defined.
        let locale = call.allocate(256, false)?;
        call.returns(locale)
    }),
    ("freelocale", |_| Ok(())),
    ("uselocale", |call| {
        #[derive(Default)]
        struct ThreadLocale(Option<u64>);
        let (new, current) = (call.word()?, &mut call.state::<ThreadLocale>().0);
        let old = if new == 0 { *current } else { current.replace(new) };
        call.returns(old.unwrap_or(u64::MAX))
    }),
];

/// What `nl_langinfo` says. The high half of `number` is a category.
fn item(number: i32) -> Option<&'static str> {
    Some(match (number >> 16, number as usize & 0xffff) {
        (0, 14) => "ANSI_X3.4-1968",
        (1, index @ 0..3) => [".", "", ""][index],
        (2, index @ 0..7) => &DAYS[index][..3],
        (2, index @ 7..14) => DAYS[index - 7],
        (2, index @ 14..26) => &MONTHS[index - 14][..3],
        (2, index @ 26..38) => MONTHS[index - 26],
        (2, index @ 38..50) => TIME_FORMATS[index - 38],
        (2, 108) => "%a %b %e %H:%M:%S %Z %Y",
        (2, index @ 111..123) => MONTHS[index - 111],
        (4, 0..7) => "",
        (4, 15) => "-",
        (5, index @ 0..4) => ["^[yY]", "^[nN]", "", ""][index],
        _ => return None,
    })
}

/// Loses the run unless the locale called `name` is the C locale.
fn require_c_locale(call: &mut Call, name: &[u8]) -> Outcome {
    let mut names = vec![name.to_vec()];
    if name.is_empty() {
        for variable in
            ["LC_ALL", "LANG", "LC_CTYPE", "LC_COLLATE", "LC_MESSAGES", "LC_NUMERIC", "LC_TIME", "LC_MONETARY"]
        {
            names.extend(
                environment::find(call, variable.as_bytes())?.map(|value| call.plain_string(value)).transpose()?,
            );
        }
    }
    let is_c = names.iter().all(|name| matches!(&name[..], b"" | b"C" | b"POSIX"));
    if is_c { Ok(()) } else { Err(call.unsupported("for another locale than C")) }
}

fn text(call: &mut Call, text: &[u8]) -> Outcome {
    let addr = call.static_string(text)?;
    call.returns(addr)
}

/// Returns the argument with this index.
fn untranslated(call: &mut Call, index: usize) -> Outcome {
    let message = call.skip(index)?.word()?;
    call.returns(message)
}

/// The singular is the argument with this index.
fn plural(call: &mut Call, index: usize) -> Outcome {
    let ([one, many], count) = (call.skip(index)?.words()?, call.tracked_word()?);
    let is_one = call.is(count, 1u8)?;
    call.returns(if is_one { one } else { many })
}
