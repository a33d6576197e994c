//! The little programs of `LC_DYLD_INFO` that tell dyld which words to move and which to bind.
//!
//! The third kind, weak binds, only redirects words that the others have already filled, and only if another file has
//! a definition too.

use goblin::mach::bind_opcodes::*;
use goblin::mach::load_command::CommandVariant;

use super::symbols::BindTarget;
use super::{Loader, take_number, take_string};
use crate::Addr;

const REBASE_OPCODE_DONE: u8 = 0x00;
const REBASE_OPCODE_SET_TYPE_IMM: u8 = 0x10;
const REBASE_OPCODE_SET_SEGMENT_AND_OFFSET_ULEB: u8 = 0x20;
const REBASE_OPCODE_ADD_ADDR_ULEB: u8 = 0x30;
const REBASE_OPCODE_ADD_ADDR_IMM_SCALED: u8 = 0x40;
const REBASE_OPCODE_DO_REBASE_IMM_TIMES: u8 = 0x50;
const REBASE_OPCODE_DO_REBASE_ULEB_TIMES: u8 = 0x60;
const REBASE_OPCODE_DO_REBASE_ADD_ADDR_ULEB: u8 = 0x70;
const REBASE_OPCODE_DO_REBASE_ULEB_TIMES_SKIPPING_ULEB: u8 = 0x80;

impl Loader<'_> {
    /// Returns whether the file has them.
    pub(super) fn load_opcodes(&mut self) -> bool {
        let Some(command) = self.command(|command| match command {
            CommandVariant::DyldInfo(command) | CommandVariant::DyldInfoOnly(command) => Some(*command),
            _ => None,
        }) else {
            return false;
        };
        let program = self.table("the table of rebases", command.rebase_off, command.rebase_size.into());
        let outcome = self.run_rebases(program);
        self.report_damage("the table of rebases", outcome);
        for (what, kind, offset, size) in [
            ("the table of binds", "BIND", command.bind_off, command.bind_size),
            ("the table of lazy binds", "LAZY_BIND", command.lazy_bind_off, command.lazy_bind_size),
        ] {
            let program = self.table(what, offset, size.into());
            let outcome = self.run_binds(program, kind);
            self.report_damage(what, outcome);
        }
        true
    }

    /// Fails once there are more fixups than two for each word of the file, as a few bytes can ask for any number.
    pub(super) fn has_room_for_fixup(&self) -> Option<()> {
        (self.layout.relocations.len() as u64 <= 2 * self.source.size() / u64::from(self.layout.target.pointer_size))
            .then_some(())
    }

    fn run_rebases(&mut self, mut program: &[u8]) -> Option<()> {
        let (word, mut addr) = (u64::from(self.layout.target.pointer_size), Addr(0));
        while let Some(byte) = program.split_off_first() {
            let (immediate, mut number) = (u64::from(byte & BIND_IMMEDIATE_MASK), || take_number(&mut program));
            let (count, skip) = match byte & BIND_OPCODE_MASK {
                REBASE_OPCODE_DONE => break,
                REBASE_OPCODE_DO_REBASE_IMM_TIMES => (immediate, 0),
                REBASE_OPCODE_DO_REBASE_ULEB_TIMES => (number()?, 0),
                REBASE_OPCODE_DO_REBASE_ADD_ADDR_ULEB => (1, number()?),
                REBASE_OPCODE_DO_REBASE_ULEB_TIMES_SKIPPING_ULEB => (number()?, number()?),
                other => {
                    match other {
                        // A type other than that of a pointer is for an absolute address in 32-bit code.
                        REBASE_OPCODE_SET_TYPE_IMM => self.layout.position_independent &= immediate == 1,
                        REBASE_OPCODE_SET_SEGMENT_AND_OFFSET_ULEB => {
                            addr = *self.segments.get(immediate as usize)? + number()?
                        }
                        REBASE_OPCODE_ADD_ADDR_ULEB => addr = addr + number()?,
                        REBASE_OPCODE_ADD_ADDR_IMM_SCALED => addr = addr + immediate * word,
                        _ => return None,
                    }
                    continue;
                }
            };
            for _ in 0..count {
                self.has_room_for_fixup()?;
                let own = self.source.number(&self.layout, addr, word)?;
                self.bind(addr, "REBASE", BindTarget::Own(Addr(own)), self.bias);
                addr = addr + skip + word;
            }
        }
        Some(())
    }

    fn run_binds(&mut self, mut program: &[u8], kind: &'static str) -> Option<()> {
        let (word, mut addr) = (u64::from(self.layout.target.pointer_size), Addr(0));
        let (mut ordinal, mut name, mut weak, mut addend) = (0, &[][..], false, 0);
        let mut found = None;
        while let Some(byte) = program.split_off_first() {
            let immediate = byte & BIND_IMMEDIATE_MASK;
            let (count, skip) = match byte & BIND_OPCODE_MASK {
                // Each lazy bind is a program of its own.
                BIND_OPCODE_DONE if kind == "LAZY_BIND" => continue,
                BIND_OPCODE_DONE => break,
                BIND_OPCODE_DO_BIND => (1, 0),
                BIND_OPCODE_DO_BIND_ADD_ADDR_ULEB => (1, take_number(&mut program)?),
                BIND_OPCODE_DO_BIND_ADD_ADDR_IMM_SCALED => (1, u64::from(immediate) * word),
                BIND_OPCODE_DO_BIND_ULEB_TIMES_SKIPPING_ULEB => {
                    (take_number(&mut program)?, take_number(&mut program)?)
                }
                other => {
                    match other {
                        BIND_OPCODE_SET_DYLIB_ORDINAL_IMM => (ordinal, found) = (immediate.into(), None),
                        BIND_OPCODE_SET_DYLIB_ORDINAL_ULEB => {
                            (ordinal, found) = (take_number(&mut program)? as i64, None)
                        }
                        BIND_OPCODE_SET_DYLIB_SPECIAL_IMM => (ordinal, found) = (0, None),
                        BIND_OPCODE_SET_SYMBOL_TRAILING_FLAGS_IMM => {
                            weak = immediate & BIND_SYMBOL_FLAGS_WEAK_IMPORT != 0;
                            (name, found) = (take_string(&mut program)?, None);
                        }
                        BIND_OPCODE_SET_TYPE_IMM => {}
                        BIND_OPCODE_SET_ADDEND_SLEB => addend = take_signed(&mut program)?,
                        BIND_OPCODE_SET_SEGMENT_AND_OFFSET_ULEB => {
                            addr = *self.segments.get(usize::from(immediate))? + take_number(&mut program)?;
                        }
                        BIND_OPCODE_ADD_ADDR_ULEB => addr = addr + take_number(&mut program)?,
                        _ => return None,
                    }
                    continue;
                }
            };
            let found = *found.get_or_insert_with(|| self.look_up(ordinal, self.source.name(name, 0), weak));
            for _ in 0..count {
                self.has_room_for_fixup().and(self.layout.region(addr))?;
                self.bind(addr, kind, found, addend as u64);
                addr = addr + skip + word;
            }
        }
        Some(())
    }
}

fn take_signed(bytes: &mut &[u8]) -> Option<i64> {
    let mut reader = gimli::EndianSlice::new(bytes, gimli::LittleEndian);
    let number = gimli::Reader::read_sleb128(&mut reader).ok()?;
    *bytes = reader.slice();
    Some(number)
}
