//! Locales and translations. Only the C locale is simulated, in which nothing is translated.

use super::{Call, Models, Outcome, environment};

const CODESET: i32 = 14;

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
    ("nl_langinfo", |call| match call.int()? {
        CODESET => text(call, b"ANSI_X3.4-1968"),
        _ => Err(call.unsupported("for this item")),
    }),
];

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
