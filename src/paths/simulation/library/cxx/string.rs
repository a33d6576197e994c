//! How a `std::string` lies in memory and how it grows.
//!
//! It has a pointer to its bytes, a length, and then either room for a short string or the capacity of a long one. The
//! length stays tracked, so that a search can solve for it.

use super::standard_exceptions::{self, LENGTH_ERROR, OUT_OF_RANGE};
use super::{Outcome, Simulation, Tracked, allocation};
use crate::ir::{BinaryOp, mask};
use crate::semantics::Domain;

pub(super) const LOCAL_CAPACITY: u64 = 15;
/// The most copies of a character that are made at once.
const LONGEST_RUN: u64 = 1 << 20;

/// Text that goes into a string, or is compared with one.
pub(super) struct Text {
    /// 0 if it is not in memory.
    pub addr: u64,
    pub bytes: Vec<Tracked>,
    pub length: Tracked,
}

impl Text {
    pub fn new(simulation: &mut Simulation, bytes: Vec<Tracked>) -> Text {
        Text { addr: 0, length: simulation.length_of(&bytes), bytes }
    }

    pub fn at(simulation: &mut Simulation, addr: u64, length: Tracked) -> Outcome<Text> {
        Ok(Text { addr, bytes: simulation.load_bytes(addr, simulation.current_size(length)?)?, length })
    }

    pub fn of_c_string(simulation: &mut Simulation, addr: u64) -> Outcome<Text> {
        let bytes = simulation.string(addr)?;
        Ok(Text { addr, ..Text::new(simulation, bytes) })
    }

    pub fn repeated(simulation: &mut Simulation, byte: Tracked, length: Tracked) -> Outcome<Text> {
        match simulation.current_size(length)? {
            count @ ..=LONGEST_RUN => Ok(Text { addr: 0, bytes: vec![byte; count as usize], length }),
            _ => Err(simulation.unmodelled("makes so long a string")),
        }
    }

    pub fn empty(simulation: &Simulation) -> Text {
        Text { addr: 0, bytes: Vec::new(), length: simulation.word_of(0) }
    }

    pub fn size(&self) -> u64 {
        self.bytes.len() as u64
    }
}

pub(super) fn object_size(simulation: &Simulation) -> u64 {
    2 * simulation.word_size() + LOCAL_CAPACITY + 1
}

pub(super) fn local_data(simulation: &Simulation, this: u64) -> u64 {
    simulation.member_address(this, 2)
}

pub(super) fn is_local(simulation: &mut Simulation, this: u64) -> Outcome<bool> {
    Ok(simulation.load_word(this)? == local_data(simulation, this))
}

pub(super) fn length(simulation: &mut Simulation, this: u64) -> Outcome<Tracked> {
    simulation.load(simulation.member_address(this, 1), simulation.word_width())
}

pub(super) fn size(simulation: &mut Simulation, this: u64) -> Outcome<u64> {
    length(simulation, this).and_then(|length| simulation.current_size(length))
}

pub(super) fn capacity(simulation: &mut Simulation, this: u64) -> Outcome<u64> {
    if is_local(simulation, this)? {
        return Ok(LOCAL_CAPACITY);
    }
    let capacity = simulation.load(local_data(simulation, this), simulation.word_width())?;
    simulation.current_size(capacity)
}

pub(super) fn largest_size(simulation: &Simulation) -> u64 {
    mask(simulation.word_width() - 2)
}

pub(super) fn whole(simulation: &mut Simulation, this: u64) -> Outcome<Text> {
    let (data, length) = (simulation.load_word(this)?, length(simulation, this)?);
    Text::at(simulation, data, length)
}

/// Up to `most` bytes from `start` on. `function` is what the exception names if the string is shorter than `start`.
pub(super) fn part(
    simulation: &mut Simulation,
    this: u64,
    [start, most]: [Tracked; 2],
    function: &str,
) -> Outcome<Text> {
    let offset = check_position(simulation, this, start, function)?;
    let (data, length) = (simulation.load_word(this)?, limit(simulation, this, start, most)?);
    Text::at(simulation, simulation.displaced(data, offset), length)
}

/// `most`, or what the string has from `start` on if that is less.
pub(super) fn limit(simulation: &mut Simulation, this: u64, start: Tracked, most: Tracked) -> Outcome<Tracked> {
    let length = length(simulation, this)?;
    let rest = simulation.terms.binary(BinaryOp::Subtract, &length, &start);
    let is_cut = simulation.terms.binary(BinaryOp::Less, &most, &rest);
    Ok(if simulation.decide(is_cut)? { most } else { rest })
}

/// Gives `position`, or throws if it is past the end.
pub(super) fn check_position(
    simulation: &mut Simulation,
    this: u64,
    position: Tracked,
    function: &str,
) -> Outcome<u64> {
    let length = length(simulation, this)?;
    let is_past = simulation.terms.binary(BinaryOp::Less, &length, &position);
    if !simulation.decide(is_past)? {
        return simulation.current_size(position);
    }
    let (position, length) = (simulation.current_size(position)?, simulation.current_size(length)?);
    let message = format!("{function}: __pos (which is {position}) > this->size() (which is {length})");
    standard_exceptions::throw(simulation, OUT_OF_RANGE, Some(&Tracked::text(message.as_bytes())))
}

/// Sets the length, and ends the string with a zero.
pub(super) fn set_length(simulation: &mut Simulation, this: u64, length: Tracked) -> Outcome {
    let (data, size) = (simulation.load_word(this)?, simulation.current_size(length)?);
    simulation.store(simulation.member_address(this, 1), length)?;
    simulation.store(simulation.displaced(data, size), Tracked::byte(0))
}

/// A block for at least `wanted` bytes and a zero, and its capacity. A string that grows at least doubles.
pub(super) fn create(simulation: &mut Simulation, wanted: u64, old: u64) -> Outcome<(u64, u64)> {
    // Versions of the library disagree on the largest size, but all refuse this one.
    if wanted > mask(simulation.word_width() - 1) {
        return standard_exceptions::throw(simulation, LENGTH_ERROR, Some(&Tracked::text(b"basic_string::_M_create")));
    }
    let capacity = if wanted > old { wanted.max(2 * old) } else { wanted };
    Ok((allocation::allocate(simulation, capacity + 1)?, capacity))
}

pub(super) fn dispose(simulation: &mut Simulation, this: u64) -> Outcome {
    let data = simulation.load_word(this)?;
    if is_local(simulation, this)? { Ok(()) } else { allocation::delete(simulation, data) }
}

/// Moves the first `kept` bytes to a new block with room for `wanted`, and gives the block.
pub(super) fn reallocate(simulation: &mut Simulation, this: u64, wanted: u64, kept: u64) -> Outcome<u64> {
    let (old, held) = (simulation.load_word(this)?, capacity(simulation, this)?);
    let ((data, capacity), bytes) = (create(simulation, wanted, held)?, simulation.load_bytes(old, kept)?);
    simulation.store_bytes(data, &bytes)?;
    dispose(simulation, this)?;
    simulation.store_word(this, data)?;
    simulation.set_member(this, 2, capacity).map(|()| data)
}

pub(super) fn reserve(simulation: &mut Simulation, this: u64, wanted: u64) -> Outcome {
    if wanted > capacity(simulation, this)? {
        let kept = size(simulation, this)?.saturating_add(1);
        reallocate(simulation, this, wanted, kept)?;
    }
    Ok(())
}

/// Makes a string in memory that holds none.
pub(super) fn construct(simulation: &mut Simulation, this: u64, text: &Text) -> Outcome {
    let mut data = local_data(simulation, this);
    if text.size() > LOCAL_CAPACITY {
        data = create(simulation, text.size(), 0)?.0;
        simulation.set_member(this, 2, text.size())?;
    }
    simulation.store_word(this, data)?;
    simulation.store_bytes(data, &text.bytes)?;
    set_length(simulation, this, text.length)
}

/// Puts `text` in place of the `removed` bytes at `start`.
pub(super) fn replace(simulation: &mut Simulation, this: u64, start: u64, removed: Tracked, text: &Text) -> Outcome {
    let (mut data, old) = (simulation.load_word(this)?, length(simulation, this)?);
    let tail = tail(simulation, this, start, simulation.current_size(removed)?)?;
    let length = if start == 0 && tail.is_empty() {
        text.length
    } else {
        let kept = simulation.terms.binary(BinaryOp::Subtract, &old, &removed);
        simulation.terms.binary(BinaryOp::Add, &kept, &text.length)
    };
    if length.value() > capacity(simulation, this)? {
        data = reallocate(simulation, this, length.value(), start)?;
    }
    simulation.store_bytes(simulation.displaced(data, start), &[&text.bytes[..], &tail].concat())?;
    set_length(simulation, this, length)
}

/// What follows the `count` bytes at `start`.
pub(super) fn tail(simulation: &mut Simulation, this: u64, start: u64, count: u64) -> Outcome<Vec<Tracked>> {
    let (data, size) = (simulation.load_word(this)?, size(simulation, this)?);
    let end = start.checked_add(count).filter(|end| *end <= size);
    let end = end.ok_or_else(|| simulation.lost("changes a string past its end"))?;
    simulation.load_bytes(simulation.displaced(data, end), size - end)
}

pub(super) fn assign(simulation: &mut Simulation, this: u64, text: &Text) -> Outcome {
    let length = length(simulation, this)?;
    replace(simulation, this, 0, length, text)
}

pub(super) fn append(simulation: &mut Simulation, this: u64, text: &Text) -> Outcome {
    let size = size(simulation, this)?;
    replace(simulation, this, size, simulation.word_of(0), text)
}

/// Makes `this`, which holds no string, what `other` is. `other` then holds no string.
pub(super) fn relocate(simulation: &mut Simulation, this: u64, other: u64) -> Outcome {
    let (is_local, bytes) = (is_local(simulation, other)?, simulation.load_bytes(other, object_size(simulation))?);
    simulation.store_bytes(this, &bytes)?;
    if is_local { simulation.store_word(this, local_data(simulation, this)) } else { Ok(()) }
}

pub(super) fn swap(simulation: &mut Simulation, this: u64, other: u64) -> Outcome {
    let spare = simulation.allocate(object_size(simulation), false)?;
    [(spare, this), (this, other), (other, spare)]
        .into_iter()
        .try_for_each(|(to, from)| relocate(simulation, to, from))?;
    simulation.memory.free(spare);
    Ok(())
}
