//! Users and groups. Only the process's own are known, and that an unlikely name is nobody's.

use super::{Call, Models, Outcome};

pub(super) const MODELS: Models = &[
    ("getpwuid", |call| own_record(call, "the record for getpwuid", 2)),
    ("getgrgid", |call| own_record(call, "the record for getgrgid", 1)),
    ("getpwnam getgrnam", |call| {
        // Every account that a system comes with has a small letter in its name.
        if call.plain_text()?.iter().any(u8::is_ascii_lowercase) {
            return Err(call.unsupported("for a name that a machine may have"));
        }
        call.returns(0)
    }),
    ("endpwent endgrent", |_| Ok(())),
];

/// A record starts with a name, a password, and `count` numbers. What follows those is undefined.
fn own_record(call: &mut Call, variable: &'static str, count: u64) -> Outcome {
    let (number, setting, word) = (call.int()?, call.plan.setting, call.word_size());
    call.consulted.identity = true;
    if number as u64 != setting.user() {
        return Err(call.unsupported("for another user or group"));
    }
    let (record, name) = (call.variable(variable, 64)?, call.static_string(setting.user_name().as_bytes())?);
    call.memory.forget(crate::Span::sized(crate::Addr(record), 64));
    call.store_word(record, name)?;
    (0..count).try_for_each(|index| call.store_int(record + 2 * word + 4 * index, number))?;
    call.returns(record)
}
