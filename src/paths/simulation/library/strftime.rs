//! The text for a date.

use super::calendar::{self, Date, days_until};
use super::locale::{DAYS, MONTHS};
use super::{Call, Models, Outcome, Tracked};
use crate::ir::signed;
use crate::semantics::Domain;

/// The range of each field of a `struct tm`. The year is one of four digits.
const RANGES: [(i32, i32); 8] = [(0, 61), (0, 59), (0, 23), (0, 31), (0, 11), (-899, 8098), (0, 6), (0, 365)];
/// The conversions that use each field.
const USERS: [&[u8]; 8] = [b"Ss", b"Ms", b"HIklpPs", b"des", b"bBhms", b"CyYgGVs", b"aAuwUWgGV", b"jUWgGV"];

pub(super) const MODELS: Models = &[
    ("strftime", |call| {
        let ([to, size], pattern, date) = (call.words()?, call.text()?, call.word()?);
        let text = format(call, &pattern, date)?;
        if text.len() as u64 >= size {
            // Some of the text has been stored by then.
            let unknown = call.terms.unknown(8);
            call.fill(to, unknown, size)?;
            return call.returns(0);
        }
        call.store_string(to, &text)?;
        call.returns(text.len() as u64)
    }),
    ("asctime asctime_r", |call| {
        let addr = call.word()?;
        let date = Date::load(call, addr, 7)?;
        fixed_form(call, Some(date))
    }),
    ("ctime ctime_r", |call| {
        let zone = calendar::local_zone(call)?;
        let date = calendar::date_of_argument(call, &zone)?;
        fixed_form(call, date)
    }),
];

fn fixed_form(call: &mut Call, date: Option<Date>) -> Outcome {
    let text = date.and_then(|Date { second, minute, hour, day, month, year, weekday, .. }| {
        let (weekday, month) = (&DAYS.get(weekday as usize)?[..3], &MONTHS.get(month as usize)?[..3]);
        let text = format!("{weekday} {month}{day:3} {hour:02}:{minute:02}:{second:02} {year}\n");
        (text.len() <= 25 && hour.min(minute).min(second) >= 0).then_some(text)
    });
    let text = text.ok_or_else(|| call.unsupported("for such a date"))?;
    let to = if call.symbol.ends_with("_r") { call.word()? } else { call.variable("the text for asctime", 32)? };
    call.store_string(to, &Tracked::text(text.as_bytes()))?;
    call.returns(to)
}

/// The text for `pattern` and the `struct tm` at `addr`.
fn format(call: &mut Call, pattern: &[Tracked], addr: u64) -> Outcome<Vec<Tracked>> {
    let (bytes, mut text) = (call.plain(pattern)?, Vec::new());
    let mut rest = &bytes[..];
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'%' {
            text.push(pattern[bytes.len() - rest.len() - 1]);
            continue;
        }
        let flag = rest.first().copied().filter(|flag| b"_-0^".contains(flag));
        let (conversion, length) = match rest[flag.iter().len()..] {
            [b'E', conversion, ..] if b"cCxXyY".contains(&conversion) => (conversion, 2),
            [b'O', conversion, ..] if b"deHImMSuUVwWybBh".contains(&conversion) => (conversion, 2),
            [conversion, ..] => (conversion, 1),
            [] => (0, 0),
        };
        rest = &rest[flag.iter().len() + length..];
        call.spend(8)?;
        let piece = convert(call, conversion, flag, addr)?;
        text.extend(Tracked::text(&if flag == Some(b'^') && conversion != b'P' {
            piece.to_ascii_uppercase()
        } else {
            piece
        }));
    }
    Ok(text)
}

fn convert(call: &mut Call, conversion: u8, flag: Option<u8>, addr: u64) -> Outcome<Vec<u8>> {
    let date = load_fields(call, addr, conversion)?;
    let Date { second, minute, hour, day, month, year, weekday, day_of_year } = date;
    let number = |number: i64, width: usize, own_flag: u8| match flag.filter(|it| *it != b'^').unwrap_or(own_flag) {
        b'-' => number.to_string(),
        b'_' => format!("{number:width$}"),
        _ => format!("{number:0width$}"),
    };
    let (days_since_monday, [offset_place, name_place]) = ((weekday + 6) % 7, calendar::zone_fields(call, addr));
    let mut parts = |pattern: &[u8]| format(call, &Tracked::text(pattern), addr).and_then(|text| call.plain(&text));
    let text = match conversion {
        b'c' => return parts(b"%a %b %e %H:%M:%S %Y"),
        b'D' | b'x' => return parts(b"%m/%d/%y"),
        b'F' => return parts(b"%Y-%m-%d"),
        b'r' => return parts(b"%I:%M:%S %p"),
        b'R' => return parts(b"%H:%M"),
        b'T' | b'X' => return parts(b"%H:%M:%S"),
        b'%' => "%".into(),
        b'n' => "\n".into(),
        b't' => "\t".into(),
        b'a' => DAYS[weekday as usize][..3].into(),
        b'A' => DAYS[weekday as usize].into(),
        b'b' | b'h' => MONTHS[month as usize][..3].into(),
        b'B' => MONTHS[month as usize].into(),
        b'p' => if hour < 12 { "AM" } else { "PM" }.into(),
        b'P' => if hour < 12 { "am" } else { "pm" }.into(),
        b'C' => number(year / 100, 2, b'0'),
        b'y' => number(year % 100, 2, b'0'),
        b'Y' => number(year, 4, b'0'),
        b'm' => number(month + 1, 2, b'0'),
        b'd' => number(day, 2, b'0'),
        b'e' => number(day, 2, b'_'),
        b'j' => number(day_of_year + 1, 3, b'0'),
        b'H' => number(hour, 2, b'0'),
        b'k' => number(hour, 2, b'_'),
        b'I' => number((hour + 11) % 12 + 1, 2, b'0'),
        b'l' => number((hour + 11) % 12 + 1, 2, b'_'),
        b'M' => number(minute, 2, b'0'),
        b'S' => number(second, 2, b'0'),
        b'u' => number(days_since_monday + 1, 1, b'0'),
        b'w' => number(weekday, 1, b'0'),
        b'U' => number((day_of_year - weekday + 7) / 7, 2, b'0'),
        b'W' => number((day_of_year - days_since_monday + 7) / 7, 2, b'0'),
        b'g' | b'G' | b'V' => {
            // A week belongs to the year that its Thursday is in.
            let thursday =
                Date::of(86400 * (days_until(year, 0) + day_of_year - days_since_monday + 3)).unwrap_or(date);
            match conversion {
                b'g' => number(thursday.year % 100, 2, b'0'),
                b'G' => number(thursday.year, 4, b'0'),
                _ => number(thursday.day_of_year / 7 + 1, 2, b'0'),
            }
        }
        b's' | b'z' | b'Z' if flag.is_some() || call.load_int(addr.wrapping_add(32))? != 0 => {
            return Err(call.unsupported("for the zone of this date"));
        }
        b's' if let time = date.seconds() - calendar::local_zone(call)?.offset
            && signed(time as u64, call.word_width()) == time =>
        {
            time.to_string()
        }
        b'z' => {
            let offset = call.load_word(offset_place)? as i32;
            let minutes = offset.unsigned_abs() / 60;
            format!("{}{:02}{:02}", if offset < 0 { '-' } else { '+' }, minutes / 60, minutes % 60)
        }
        b'Z' if let name @ 1.. = call.load_word(name_place)?
            && call.load_number(name, 8)? != 0 =>
        {
            return call.plain_string(name);
        }
        _ => return Err(call.unsupported("with this format")),
    };
    Ok(text.into())
}

/// The fields that a conversion uses. A program need not have set the others.
fn load_fields(call: &mut Call, addr: u64, conversion: u8) -> Outcome<Date> {
    let mut fields = [0; 8];
    for index in (0..8).filter(|index| USERS[*index].contains(&conversion)) {
        let field = call.load(addr.wrapping_add(4 * index as u64), 32)?;
        let (number, (least, most)) = (call.number(field)? as i32, RANGES[index]);
        if !(least..=most).contains(&number) {
            return Err(call.unsupported("with a field out of its range"));
        }
        fields[index] = number.into();
    }
    Ok(Date::from_fields(fields))
}
