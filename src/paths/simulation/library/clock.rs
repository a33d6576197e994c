//! Clocks and sleeping. The time at which a run starts is a part of its setting.

use super::errors::EINVAL;
use super::{Call, Models, Outcome, Simulation};

const BILLION: u64 = 1_000_000_000;
/// The clocks that tell the date, that count from the machine's start, and that count the time spent running.
const REAL_TIME: [i32; 2] = [0, 5];
const MONOTONIC: [i32; 4] = [1, 4, 6, 7];
const PROCESSOR_TIME: [i32; 2] = [2, 3];
/// The most seconds that a run may sleep. Nobody would wait for a command that takes longer.
const LONGEST_SLEEP: u64 = 60;

pub(super) const MODELS: Models = &[
    ("time", |call| {
        let (to, seconds) = (call.word()?, now(call) / BILLION);
        if to != 0 {
            call.store_word(to, seconds)?;
        }
        call.returns(seconds)
    }),
    ("gettimeofday", |call| {
        let ([to, zone], now) = (call.words()?, now(call));
        if zone != 0 {
            return Err(call.unsupported("for the time zone"));
        }
        store_time(call, to, now, 1000)
    }),
    ("clock_gettime", |call| {
        let (clock, to) = (call.int()?, call.word()?);
        let time = match clock {
            _ if REAL_TIME.contains(&clock) => now(call),
            _ if MONOTONIC.contains(&clock) => call.plan.setting.choose("uptime", BILLION << 22) + elapsed(call),
            _ if PROCESSOR_TIME.contains(&clock) => running_time(call),
            _ => return Err(call.unsupported("for this clock")),
        };
        store_time(call, to, time, 1)
    }),
    ("clock", |call| {
        let time = running_time(call);
        call.returns(time / 1000)
    }),
    ("difftime", |call| {
        let width = call.word_width();
        let (later, earlier) = (call.signed(width)?, call.signed(width)?);
        call.returns_double((i128::from(later) - i128::from(earlier)) as f64)
    }),
    ("sleep", |call| call.int().and_then(|seconds| sleep(call, u64::from(seconds as u32) * BILLION))),
    ("usleep", |call| call.int().and_then(|microseconds| sleep(call, u64::from(microseconds as u32) * 1000))),
    ("nanosleep", |call| {
        let from = call.word()?;
        let parts = from.wrapping_add(call.word_size());
        let (seconds, nanoseconds) = (call.load_word(from)?, call.load_word(parts)?);
        if nanoseconds >= BILLION || seconds >> (call.word_width() - 1) != 0 {
            return call.fails(EINVAL);
        }
        sleep(call, seconds.saturating_mul(BILLION).saturating_add(nanoseconds))
    }),
    ("alarm", |call| {
        let (seconds, timers) = (call.int()? as u32, call.state::<Timers>());
        let new = (seconds != 0).then_some(timers.slept + u64::from(seconds) * BILLION);
        let left = std::mem::replace(&mut timers.alarm, new).map(|alarm| alarm - timers.slept);
        call.returns(left.map_or(0, |left| ((left + BILLION / 2) / BILLION).max(1)))
    }),
];

/// In nanoseconds.
#[derive(Default)]
struct Timers {
    slept: u64,
    /// How much sleep makes the alarm go off. The rest of a run is taken to be too short for that.
    alarm: Option<u64>,
}

/// The nanoseconds since 1970.
fn now(simulation: &mut Simulation) -> u64 {
    let setting = simulation.plan.setting;
    setting.time() * BILLION + setting.choose("nanoseconds", BILLION) + elapsed(simulation)
}

fn elapsed(simulation: &mut Simulation) -> u64 {
    simulation.state::<Timers>().slept + running_time(simulation)
}

fn running_time(simulation: &mut Simulation) -> u64 {
    simulation.consulted.clock = true;
    let setting = simulation.plan.setting;
    setting.choose("loading", 2_000_000) + simulation.length * (1 + setting.choose("speed", 4))
}

/// Stores seconds and their parts, each of which is `unit` nanoseconds.
fn store_time(call: &mut Call, to: u64, time: u64, unit: u64) -> Outcome {
    let parts = to.wrapping_add(call.word_size());
    call.store_word(to, time / BILLION)?;
    call.store_word(parts, time % BILLION / unit)?;
    call.returns(0)
}

fn sleep(call: &mut Call, time: u64) -> Outcome {
    let timers = call.state::<Timers>();
    timers.slept = timers.slept.saturating_add(time);
    if timers.alarm.is_some_and(|alarm| alarm <= timers.slept) {
        return Err(call.unsupported("until an alarm goes off"));
    }
    if timers.slept > LONGEST_SLEEP * BILLION { Err(call.unsupported("for so long")) } else { call.returns(0) }
}
