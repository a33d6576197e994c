//! Dates and time zones. Only zones with one fixed offset are simulated.

use super::errors::{ENOENT, EOVERFLOW};
use super::{Call, Models, Outcome, Tracked, environment};
use crate::ir::signed;

const DAY: i64 = 86400;
/// The days from the first of March in the year 0 to the start of 1970, and those in 400 years.
const EPOCH: i64 = 719_468;
const ERA: i64 = 146_097;
/// The bytes of the nine `int` fields of a `struct tm`.
const FIELDS_SIZE: u64 = 36;

pub(super) const MODELS: Models = &[
    ("tzset", |call| local_zone(call).map(drop)),
    ("gmtime gmtime_r", |call| break_down(call, &Zone::universal())),
    ("localtime localtime_r", |call| local_zone(call).and_then(|zone| break_down(call, &zone))),
    ("timegm", |call| put_together(call, &Zone::universal())),
    ("mktime timelocal", |call| local_zone(call).and_then(|zone| put_together(call, &zone))),
];

#[derive(Clone)]
pub(super) struct Zone {
    name: Vec<u8>,
    /// The seconds east of Greenwich.
    pub offset: i64,
}

/// The fields of a `struct tm`, which need not be in their ranges.
#[derive(Clone, Copy)]
pub(super) struct Date {
    pub second: i64,
    pub minute: i64,
    pub hour: i64,
    pub day: i64,
    /// From 0.
    pub month: i64,
    /// The whole number, where the structure counts from 1900.
    pub year: i64,
    pub weekday: i64,
    pub day_of_year: i64,
}

impl Zone {
    fn universal() -> Zone {
        Zone { name: b"GMT".into(), offset: 0 }
    }

    /// Reads a name and an offset, as in `EST5` or `<+0530>-5:30`.
    fn parse(text: &str) -> Option<Zone> {
        let (name, rest) = match text.strip_prefix('<') {
            Some(quoted) => quoted.split_once('>')?,
            None => text.split_at(text.find(|it: char| !it.is_ascii_alphabetic())?),
        };
        let is_name = name.len() >= 3 && name.bytes().all(|it| it.is_ascii_alphanumeric() || b"+-".contains(&it));
        let parts: Vec<&str> = rest.strip_prefix(['+', '-']).unwrap_or(rest).split(':').collect();
        let mut west = 0;
        for (part, (most, unit)) in parts.iter().zip([(24, 3600), (59, 60), (59, 1)]) {
            let number = part.parse::<u8>().ok().filter(|number| *number <= most && !part.starts_with('+'))?;
            west += i64::from(number) * unit;
        }
        (is_name && parts.len() <= 3)
            .then(|| Zone { name: name.into(), offset: if rest.starts_with('-') { west } else { -west } })
    }
}

impl Date {
    /// The date so many seconds after the start of 1970, unless its year is too large for the structure.
    pub fn of(seconds: i64) -> Option<Date> {
        let (days, time) = (seconds.div_euclid(DAY), seconds.rem_euclid(DAY));
        // The mean length of a year gives a guess that is off by one at most.
        let guess = 1970 + (days * 400).div_euclid(ERA);
        let year = (guess - 1..=guess + 1).rfind(|year| days_until(*year, 0) <= days)?;
        let month = (0..12).rfind(|month| days_until(year, *month) <= days)?;
        i32::try_from(year - 1900).ok()?;
        let (day, day_of_year) = (days - days_until(year, month) + 1, days - days_until(year, 0));
        let (second, minute, hour, weekday) = (time % 60, time / 60 % 60, time / 3600, (days + 4).rem_euclid(7));
        Some(Date { second, minute, hour, day, month, year, weekday, day_of_year })
    }

    /// Reads the first `count` fields of the structure at `addr`. The others are 0.
    pub fn load(call: &mut Call, addr: u64, count: usize) -> Outcome<Date> {
        let mut fields = [0; 8];
        for (index, field) in (0..).zip(&mut fields[..count]) {
            *field = call.load_int(addr.wrapping_add(4 * index))?.into();
        }
        Ok(Date::from_fields(fields))
    }

    pub fn from_fields([second, minute, hour, day, month, year, weekday, day_of_year]: [i64; 8]) -> Date {
        Date { second, minute, hour, day, month, year: year + 1900, weekday, day_of_year }
    }

    /// The seconds since the start of 1970.
    pub fn seconds(&self) -> i64 {
        (days_until(self.year, self.month) + self.day - 1) * DAY + self.hour * 3600 + self.minute * 60 + self.second
    }

    fn store(&self, call: &mut Call, addr: u64, zone: &Zone) -> Outcome {
        let Date { second, minute, hour, day, month, year, weekday, day_of_year } = *self;
        for (index, field) in (0..).zip([second, minute, hour, day, month, year - 1900, weekday, day_of_year, 0]) {
            call.store_int(addr.wrapping_add(4 * index), field as i32)?;
        }
        let ([offset_place, name_place], name) = (zone_fields(call, addr), call.static_string(&zone.name)?);
        call.store_word(offset_place, zone.offset as u64)?;
        call.store_word(name_place, name)
    }
}

/// The addresses of `tm_gmtoff` and `tm_zone` in the structure at `addr`.
pub(super) fn zone_fields(call: &Call, addr: u64) -> [u64; 2] {
    [0, call.word_size()].map(|offset| addr.wrapping_add(FIELDS_SIZE.next_multiple_of(call.word_size()) + offset))
}

/// The days from the start of 1970 to the first of a month.
pub(super) fn days_until(year: i64, month: i64) -> i64 {
    // In a year that starts with March, the leap day is the last.
    let (year, month) = (year + (month - 2).div_euclid(12), (month - 2).rem_euclid(12));
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    365 * year + leap_days + (153 * month + 2) / 5 - EPOCH
}

/// Does what `tzset` does.
pub(super) fn local_zone(call: &mut Call) -> Outcome<Zone> {
    #[derive(Default)]
    struct LastZone(Option<Vec<u8>>);
    let text = environment::find(call, b"TZ")?.map(|value| call.plain_string(value)).transpose()?;
    let is_new = std::mem::replace(&mut call.state::<LastZone>().0, text.clone()) != text;
    let zone = match text.as_deref() {
        None => {
            call.consulted.identity = true;
            let (name, hours) = call.plan.setting.zone();
            Zone { name: name.into(), offset: 3600 * hours }
        }
        Some(b"" | b"UTC") => Zone { name: b"UTC".into(), offset: 0 },
        Some(b"GMT" | b"GMT0" | b"GMT+0" | b"GMT-0") => Zone::universal(),
        Some(text) => {
            // The library first looks for a file of that name.
            if is_new {
                call.set_errno(ENOENT)?;
            }
            str::from_utf8(text).ok().and_then(Zone::parse).ok_or_else(|| call.unsupported("in this time zone"))?
        }
    };
    if let Some(names) = call.imported_variable("tzname") {
        let name = call.static_string(&zone.name)?;
        [names, names + call.word_size()].into_iter().try_for_each(|place| call.store_word(place, name))?;
    }
    let west = call.word_of(-zone.offset as u64);
    call.initialize("timezone", west)?;
    call.initialize("daylight", Tracked::new(0, 32)).map(|()| zone)
}

/// The date in `zone` at the time that the next argument points at.
pub(super) fn date_of_argument(call: &mut Call, zone: &Zone) -> Outcome<Option<Date>> {
    let from = call.word()?;
    Ok(signed(call.load_word(from)?, call.word_width()).checked_add(zone.offset).and_then(Date::of))
}

fn break_down(call: &mut Call, zone: &Zone) -> Outcome {
    let Some(date) = date_of_argument(call, zone)? else { return call.fails_with_null(EOVERFLOW) };
    let to = if call.symbol.ends_with("_r") { call.word()? } else { call.variable("the date for gmtime", 64)? };
    date.store(call, to, zone)?;
    call.returns(to)
}

fn put_together(call: &mut Call, zone: &Zone) -> Outcome {
    let addr = call.word()?;
    let local = Date::load(call, addr, 6)?.seconds();
    if call.symbol != "timegm" && call.load_int(addr.wrapping_add(FIELDS_SIZE - 4))? > 0 {
        return Err(call.unsupported("for summer time in a zone that has none"));
    }
    let time = local - zone.offset;
    let Some(date) = Date::of(local).filter(|_| signed(time as u64, call.word_width()) == time) else {
        return call.fails(EOVERFLOW);
    };
    date.store(call, addr, zone)?;
    call.returns(time as u64)
}
