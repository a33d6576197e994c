//! `std::streambuf`: where the characters of a stream come from and go to. A program's own kind ends the run.

use rustc_hash::FxHashMap;

use super::super::{characters, reading, streams};
use super::ios::{Field, Ios};
use super::objects::{self, Words};
use super::{Call, Models, Outcome, Simulation, Tracked, file_buffers, string_buffers};
use crate::paths::simulation::inputs::{Change, FILLER, InputSpan};

/// The mangled names of the classes.
const STDIO: &str = "N9__gnu_cxx18stdio_sync_filebufIcSt11char_traitsIcEEE";
pub(super) const FILE: &str = "St13basic_filebufIcSt11char_traitsIcEE";
pub(super) const STRING: &str = "NSt7__cxx1115basic_stringbufIcSt11char_traitsIcESaIcEEE";
pub(super) const CLASSES: [&str; 3] = [STDIO, FILE, STRING];

/// The virtual functions that inlined code reads with. Here one of each serves all the classes.
pub(super) const UNDERFLOW: &str = "_ZNSt13basic_filebufIcSt11char_traitsIcEE9underflowEv";
pub(super) const UFLOW: &str = "_ZNSt13basic_filebufIcSt11char_traitsIcEE5uflowEv";

/// The words of a `streambuf`: a virtual pointer, three pointers for reading, three for writing, and a locale.
pub(super) const BASE_WORDS: i64 = 8;

/// The bits of an `openmode`.
pub(super) const APPENDS: u32 = 1;
pub(super) const STARTS_AT_END: u32 = 2;
pub(super) const READS: u32 = 8;
pub(super) const WRITES: u32 = 16;
pub(super) const TRUNCATES: u32 = 32;

pub(super) const MODELS: Models = &[
    (UNDERFLOW, |call| character(call, false)),
    (UFLOW, |call| character(call, true)),
    ("_ZNSt15basic_streambuf<char>5sgetcEv", |call| character(call, false)),
    ("_ZNSt15basic_streambuf<char>6sbumpcEv", |call| character(call, true)),
];

#[derive(Clone, Copy)]
pub(super) struct Buffer {
    addr: u64,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// It passes each character on to this `FILE`.
    Stdio(u64),
    File,
    String,
}

/// The character that each buffer gave last, unless that has been put back.
#[derive(Default)]
struct LastTaken(FxHashMap<u64, Tracked>);

pub(super) fn virtual_table(simulation: &Simulation) -> Words {
    let mut table = vec![None; 11];
    table.extend([UNDERFLOW, UFLOW].map(|symbol| objects::function(simulation, symbol)));
    table
}

/// Makes the part that all buffers have. With no room, inlined code calls the library for each character.
pub(super) fn construct(simulation: &mut Simulation, this: u64, class: &str) -> Outcome {
    let pointer = objects::virtual_pointer(simulation, class)?;
    simulation.store_word(this, pointer)?;
    (1..BASE_WORDS - 1).try_for_each(|index| simulation.set_member(this, index, 0))
}

/// A new buffer that is synchronized with a `FILE`.
pub(super) fn for_stdio(simulation: &mut Simulation, file: u64) -> Outcome<u64> {
    let this = simulation.allocate(simulation.member_address(0, BASE_WORDS + 2), false)?;
    construct(simulation, this, STDIO)?;
    simulation.set_member(this, BASE_WORDS, file).map(|()| this)
}

impl Buffer {
    pub fn of(simulation: &mut Simulation, ios: Ios) -> Outcome<Buffer> {
        ios.get(simulation, Field::Buffer).and_then(|addr| Buffer::at(simulation, addr))
    }

    pub fn at(simulation: &mut Simulation, addr: u64) -> Outcome<Buffer> {
        let pointer = simulation.load_word(addr)?;
        let kind = if pointer == objects::virtual_pointer(simulation, STDIO)? {
            Kind::Stdio(simulation.member(addr, BASE_WORDS)?)
        } else if pointer == objects::virtual_pointer(simulation, FILE)? {
            Kind::File
        } else if pointer == objects::virtual_pointer(simulation, STRING)? {
            Kind::String
        } else {
            return Err(simulation.unmodelled("uses a stream buffer of its own"));
        };
        Ok(Buffer { addr, kind })
    }

    /// The next character, which stays there.
    pub fn peek(self, simulation: &mut Simulation) -> Outcome<Option<Tracked>> {
        match self.kind {
            Kind::Stdio(file) => reading::peek(simulation, file),
            Kind::File => file_buffers::peek(simulation, self.addr),
            Kind::String => string_buffers::peek(simulation, self.addr),
        }
    }

    /// Takes the next character. At the end, proposes that there is one more.
    pub fn next(self, simulation: &mut Simulation) -> Outcome<Option<Tracked>> {
        let byte = self.peek(simulation)?;
        match byte {
            Some(byte) => self.pass(simulation, byte)?,
            None => self.ask_for_more(simulation, &[FILLER])?,
        }
        Ok(byte)
    }

    /// Takes up to `most` characters while they are in `ranges`, or with `is_inside` false while they are not.
    #[track_caller]
    pub fn take(self, simulation: &mut Simulation, ranges: &[u8], is_inside: bool, most: u64) -> Outcome<Vec<Tracked>> {
        let mut text = Vec::new();
        while let Some(byte) = if (text.len() as u64) < most { self.peek(simulation)? } else { None } {
            let is_member = characters::is_in(&mut simulation.terms, byte, ranges);
            if simulation.decide(is_member)? != is_inside {
                break;
            }
            self.pass(simulation, byte)?;
            text.push(byte);
        }
        Ok(text)
    }

    pub fn last_taken(self, simulation: &mut Simulation) -> Option<Tracked> {
        simulation.state::<LastTaken>().0.get(&self.addr).copied()
    }

    /// Makes the character that was taken last the next again. Says whether the model knows that this works.
    pub fn put_back(self, simulation: &mut Simulation) -> Outcome<bool> {
        let Some(byte) = simulation.state::<LastTaken>().0.remove(&self.addr) else { return Ok(false) };
        match self.kind {
            Kind::Stdio(file) => streams::put_back(simulation, file, byte).map(|()| true),
            Kind::File => Ok(file_buffers::step(simulation, self.addr, -1)),
            // Inlined code may have read on, and a write may have replaced the character.
            Kind::String => Ok(string_buffers::step(simulation, self.addr, -1)?
                && self.peek(simulation)?.is_some_and(|next| next.bits == byte.bits)),
        }
    }

    /// Moves the place at which it reads as `lseek` does. Gives the new place in 64 bits, unless that fails.
    pub fn seek(self, simulation: &mut Simulation, offset: i64, whence: i32) -> Outcome<Option<Tracked>> {
        match self.kind {
            Kind::Stdio(_) => Err(simulation.unmodelled("seeks in a standard stream")),
            Kind::File => file_buffers::seek(simulation, self.addr, offset, whence),
            Kind::String => string_buffers::seek(simulation, self.addr, offset, whence),
        }
    }

    /// Proposes that the input, which is at its end, goes on with `more`.
    pub fn ask_for_more(self, simulation: &mut Simulation, more: &[u8]) -> Outcome {
        match self.kind {
            Kind::Stdio(file) => reading::ask_for_more(simulation, file, more)?,
            Kind::File => file_buffers::ask_for_more(simulation, self.addr, more),
            Kind::String => {
                if let Some((source, last)) = self.last_taken(simulation).and_then(|it| simulation.terms.origin(it)) {
                    let end = InputSpan { source: source.clone(), range: last + 1..last + 1 };
                    simulation.suggest(more, Change::Replace(end, more.into()));
                }
            }
        }
        Ok(())
    }

    /// Writes `bytes`, at once or one by one, and says whether that worked.
    pub fn put(self, simulation: &mut Simulation, bytes: &[Tracked], is_at_once: bool) -> Outcome<bool> {
        match self.kind {
            _ if bytes.is_empty() => Ok(true),
            Kind::Stdio(file) => streams::put(simulation, file, bytes),
            Kind::File => file_buffers::put(simulation, self.addr, bytes, is_at_once),
            Kind::String => string_buffers::put(simulation, self.addr, bytes),
        }
    }

    /// Says whether that worked.
    pub fn flush(self, simulation: &mut Simulation) -> Outcome<bool> {
        match self.kind {
            Kind::Stdio(file) => streams::flush(simulation, file),
            Kind::File => file_buffers::flush(simulation, self.addr),
            Kind::String => Ok(true),
        }
    }

    /// Passes over `byte`, which is the next.
    fn pass(self, simulation: &mut Simulation, byte: Tracked) -> Outcome {
        simulation.state::<LastTaken>().0.insert(self.addr, byte);
        match self.kind {
            Kind::Stdio(file) => reading::advance(simulation, file, 1)?,
            Kind::File => _ = file_buffers::step(simulation, self.addr, 1),
            Kind::String => _ = string_buffers::step(simulation, self.addr, 1)?,
        }
        simulation.spend(1)
    }
}

fn character(call: &mut Call, takes: bool) -> Outcome {
    let buffer = call.word().and_then(|addr| Buffer::at(call, addr))?;
    match if takes { buffer.next(call)? } else { buffer.peek(call)? } {
        Some(byte) => call.returns_tracked(byte),
        None => buffer.ask_for_more(call, &[FILLER]).and_then(|()| call.returns_int(streams::EOF)),
    }
}
