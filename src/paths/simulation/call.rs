//! A call to a modelled function: its arguments, its result, and its return.

use std::ops::{Deref, DerefMut};

use super::library::Binding;
use super::machine::Simulation;
use super::terms::Tracked;
use super::{Outcome, Stop};
use crate::arch::{LongDouble, Passing, VaList};
use crate::ir::{ExitKind, Width, signed};
use crate::prototypes::{Location, Placer, Type};
use crate::semantics::{Domain, Value};
use crate::{Addr, Span};

/// How far below its stack pointer a function that calls nothing is taken to have written.
const LEAF_FRAME: u64 = 256;
/// What a call to the library counts for, in instructions.
const CALL_COST: u64 = 8;

/// A [`Simulation`] at the entry of a modelled function. The model reads the arguments one after the other.
pub(super) struct Call<'s, 'a> {
    simulation: &'s mut Simulation<'a>,
    /// The function's symbol, without a version.
    pub symbol: &'s str,
    arguments: Arguments,
    /// The bytes of arguments that the function takes off the stack.
    pub popped: u64,
}

/// Where the next argument is.
enum Arguments {
    /// Where the convention puts it. `stack` is the stack pointer before the call.
    Passed { placer: Placer, stack: u64 },
    /// In the `va_list` at this address.
    Listed(u64),
    /// At this address, as for a `va_list` that is a pointer.
    At(u64),
    /// In the register of a system call that has this index.
    System(usize),
}

impl<'a> Simulation<'a> {
    /// Runs a model and returns from it. Gives where control goes on, and how.
    pub fn run_model(&mut self, binding: &Binding) -> Outcome<(u64, ExitKind)> {
        let (program, top) = (self.program, self.stack_pointer()?);
        let (abi, stack) = (program.architecture.abi(), top + program.code().return_size() as u64);
        self.site = self.control.frames.last().map_or(self.site, |frame| frame.site);
        self.spend(CALL_COST)?;
        #[cfg(test)]
        self.state::<super::tests::Transcript>().called.insert(binding.symbol.to_string());
        // The real function overwrites what earlier calls have left below the stack pointer.
        let floor = std::mem::replace(&mut self.stack_floor, u64::MAX).min(top);
        if !binding.is_hook {
            self.memory.forget(Span { start: Addr(floor - LEAF_FRAME), end: Addr(top) });
        }
        let placer = Placer::new(abi, program.convention, &program.layout.target);
        let mut call = Call {
            simulation: self,
            symbol: &binding.symbol,
            arguments: Arguments::Passed { placer, stack },
            popped: 0,
        };
        (binding.model)(&mut call)?;
        let popped = call.popped;
        let back = match abi.link {
            Some(link) => self.register(link),
            None => self.load(top, self.word_width())?,
        };
        self.set_register(program.architecture.stack_pointer(), self.word_of(stack + popped));
        Ok((self.number(back)?, ExitKind::Return))
    }
}

impl<'s, 'a> Call<'s, 'a> {
    /// The system call `name`.
    pub fn to_system(simulation: &'s mut Simulation<'a>, name: &'s str) -> Call<'s, 'a> {
        Call { simulation, symbol: name, arguments: Arguments::System(0), popped: 0 }
    }

    /// Ends the run, because the model does not cover what this call asks for.
    pub fn unsupported(&self, how: &str) -> Stop {
        self.lost(format!("calls {} {how}, which binq does not simulate", self.symbol))
    }

    /// The next argument, which is an integer of `width` bits or a pointer.
    pub fn tracked(&mut self, width: Width) -> Outcome<Tracked> {
        self.scalar(Type::Integer(u32::from(width / 8)), width)
    }

    pub fn tracked_word(&mut self) -> Outcome<Tracked> {
        self.tracked(self.word_width())
    }

    /// The next argument, which is a pointer or a `size_t`.
    pub fn word(&mut self) -> Outcome<u64> {
        let value = self.tracked_word()?;
        self.number(value)
    }

    pub fn words<const N: usize>(&mut self) -> Outcome<[u64; N]> {
        let mut words = [0; N];
        for word in &mut words {
            *word = self.word()?;
        }
        Ok(words)
    }

    /// Passes over the next `count` arguments, which are no wider than a pointer.
    pub fn skip(&mut self, count: usize) -> Outcome<&mut Self> {
        (0..count).try_for_each(|_| self.tracked(self.word_width()).map(drop)).map(|()| self)
    }

    pub fn int(&mut self) -> Outcome<i32> {
        Ok(self.signed(32)? as i32)
    }

    pub fn signed(&mut self, width: Width) -> Outcome<i64> {
        let value = self.tracked(width)?;
        Ok(signed(self.number(value)?, width))
    }

    /// The next argument, which is a string.
    pub fn text(&mut self) -> Outcome<Vec<Tracked>> {
        let addr = self.word()?;
        self.string(addr)
    }

    pub fn plain_text(&mut self) -> Outcome<Vec<u8>> {
        let addr = self.word()?;
        self.plain_string(addr)
    }

    /// The next argument, which is an `off_t`.
    pub fn offset(&mut self) -> Outcome<i64> {
        self.signed(self.offset_width())
    }

    /// The bits of an `off_t`. The functions for large files have `64` in their names.
    pub fn offset_width(&self) -> Width {
        if self.symbol.contains("64") { 64 } else { self.word_width() }
    }

    /// The next argument, which is a floating-point number of 32 or 64 bits.
    pub fn float(&mut self, width: Width) -> Outcome<Tracked> {
        self.scalar(Type::Float(u32::from(width / 8)), width)
    }

    pub fn double(&mut self) -> Outcome<f64> {
        let value = self.float(64)?;
        Ok(f64::from_bits(self.number(value)?))
    }

    /// The next argument, which is a `long double` of 80 bits: its significand, and its sign and exponent.
    pub fn extended(&mut self) -> Outcome<[Tracked; 2]> {
        if let LongDouble::Extended(size) = self.passing().long_double
            && let [significand, rest] = self.next(&Type::Float(size))?[..]
        {
            return Ok([significand, self.terms.resize(rest, 16)]);
        }
        Err(self.unsupported("with this kind of long double"))
    }

    /// Says that the next argument is a `va_list`, and goes on with the arguments in that.
    pub fn open_list(&mut self) -> Outcome {
        let list = self.word()?;
        self.arguments = match self.program.architecture.abi().linux.va_list {
            VaList::Pointer => Arguments::At(list),
            VaList::Offsets | VaList::Tops => Arguments::Listed(list),
        };
        Ok(())
    }

    /// Sets the result, which is no wider than a pointer.
    pub fn returns(&mut self, number: u64) -> Outcome {
        self.returns_tracked(self.word_of(number))
    }

    pub fn returns_int(&mut self, number: i32) -> Outcome {
        self.returns(i64::from(number) as u64)
    }

    /// Sets the integer result. One that is wider than a register takes two.
    pub fn returns_tracked(&mut self, value: Tracked) -> Outcome {
        let (program, word) = (self.program, self.word_width());
        let mut lows: Vec<u8> = (0..value.width()).step_by(word.into()).collect();
        if program.layout.target.is_big_endian() {
            lows.reverse();
        }
        for (register, low) in program.architecture.abi().members(program.convention.results).zip(lows) {
            let part = self.terms.extract(&value, low, word.min(value.width() - low));
            self.set_register(register, part);
        }
        Ok(())
    }

    /// Sets `errno` and returns -1.
    pub fn fails(&mut self, errno: i32) -> Outcome {
        self.set_errno(errno)?;
        self.returns_tracked(Tracked::new(u64::MAX, self.offset_width()))
    }

    /// Sets `errno` and returns a null pointer.
    pub fn fails_with_null(&mut self, errno: i32) -> Outcome {
        self.set_errno(errno)?;
        self.returns(0)
    }

    /// Sets the result, which is a floating-point number of 32 or 64 bits.
    pub fn returns_float(&mut self, value: Tracked) -> Outcome {
        if let Some(register) = self.passing().float_results.first() {
            self.set_register(*register, value);
            return Ok(());
        }
        let bits = self.number(value)?;
        let number = if value.width() == 32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) };
        self.push_extended(extended(number))
    }

    pub fn returns_double(&mut self, number: f64) -> Outcome {
        self.returns_float(Tracked::new(number.to_bits(), 64))
    }

    pub fn passing(&self) -> Passing {
        let abi = self.program.architecture.abi();
        (abi.passing)(abi, self.program.convention, &self.program.layout.target)
    }

    /// Pushes a significand, and a sign with an exponent, on the floating-point stack.
    pub fn push_extended(&mut self, parts: [u64; 2]) -> Outcome {
        let (Some(stack), LongDouble::Extended(_)) =
            (&self.program.architecture.abi().float_stack, self.passing().long_double)
        else {
            return Err(self.unsupported("with this kind of floating-point result"));
        };
        for pair in stack.numbers.windows(2).rev() {
            for (above, below) in pair[0].iter().zip(&pair[1]) {
                let value = self.register(*above);
                self.set_register(*below, value);
            }
        }
        stack.numbers[0].iter().zip(parts).for_each(|(cell, part)| self.set_register(*cell, Tracked::new(part, 64)));
        let top = self.register(stack.top).value();
        self.set_register(stack.top, Tracked::new(top.wrapping_sub(1), 64));
        Ok(())
    }

    fn scalar(&mut self, kind: Type, width: Width) -> Outcome<Tracked> {
        let order = self.program.byte_order();
        let whole = self.next(&kind)?.into_iter().reduce(|so_far, next| {
            let (high, low) = order.high_and_low(so_far, next);
            self.terms.concat(&high, &low)
        });
        Ok(whole.map_or(Tracked::new(0, width), |whole| self.terms.resize(whole, width)))
    }

    /// The parts of the next argument, in the order of their addresses. None is wider than 64 bits.
    fn next(&mut self, kind: &Type) -> Outcome<Vec<Tracked>> {
        let (size, word) = (u64::from(kind.size()), self.word_size());
        let slot = size.next_multiple_of(word);
        let addr = match &mut self.arguments {
            Arguments::Passed { placer, stack } => match (placer.next(kind), *stack) {
                (locations, stack) if let [Location::Stack(offset)] = locations[..] => stack + u64::from(offset),
                (locations, stack) => {
                    let read = |location| match location {
                        Location::Register(register) => Ok(self.register(register)),
                        Location::Stack(offset) => self.load(stack + u64::from(offset), 8 * word as Width),
                    };
                    return locations.into_iter().map(read).collect();
                }
            },
            Arguments::System(index) => {
                let register = self.simulation.program.architecture.abi().system_call_arguments.get(*index).copied();
                *index += 1;
                return Ok(register.map(|register| self.register(register)).into_iter().collect());
            }
            Arguments::At(next) => std::mem::replace(next, next.wrapping_add(slot)),
            &mut Arguments::Listed(list) => self.next_listed(list, matches!(kind, Type::Float(_)), slot)?,
        };
        let sizes = (0..slot).step_by(8).map(|offset| (offset, (slot - offset).min(8)));
        sizes.map(|(offset, size)| self.load(addr + offset, 8 * size as Width)).collect()
    }

    /// The address of the next argument in a `va_list` that is a structure.
    fn next_listed(&mut self, list: u64, is_float: bool, slot: u64) -> Outcome<u64> {
        // A wild pointer faults here, before anything is added to it.
        self.load(list, 8)?;
        let (passing, step) = (self.passing(), if is_float { 16 } else { 8 });
        let is_extended = is_float && slot > 8 && matches!(passing.long_double, LongDouble::Extended(_));
        // The fields: the pointer to the arguments on the stack, the offset of the next saved register, and its base.
        let (stack, offset, base, end) = match self.program.architecture.abi().linux.va_list {
            VaList::Tops => (list, list + if is_float { 28 } else { 24 }, list + if is_float { 16 } else { 8 }, 0),
            VaList::Offsets | VaList::Pointer => {
                let integers = 8 * self.program.convention.arguments.len() as i32;
                let end = integers + if is_float { 16 * passing.float_arguments.len() as i32 } else { 0 };
                (list + 8, list + if is_float { 4 } else { 0 }, list + 16, end)
            }
        };
        let next = self.load_int(offset)?;
        if next < end && !is_extended {
            self.store_int(offset, next + step)?;
            return Ok(self.load_word(base)?.wrapping_add_signed(next.into()));
        }
        let addr = self.load_word(stack)?.checked_next_multiple_of(slot).unwrap_or(0);
        self.store_word(stack, addr.wrapping_add(slot)).map(|()| addr)
    }
}

/// A number in the 80-bit format: its significand, and its sign and exponent.
fn extended(number: f64) -> [u64; 2] {
    let (bits, sign) = (number.to_bits(), u64::from(number.is_sign_negative()) << 15);
    let (fraction, exponent) = (bits << 12 >> 1, bits >> 52 & 0x7ff);
    match exponent {
        0 if fraction == 0 => [0, sign],
        0 => [fraction << fraction.leading_zeros(), sign | (16383 - 1022 - u64::from(fraction.leading_zeros()))],
        0x7ff => [1 << 63 | fraction, sign | 0x7fff],
        _ => [1 << 63 | fraction, sign | (exponent + 16383 - 1023)],
    }
}

impl<'a> Deref for Call<'_, 'a> {
    type Target = Simulation<'a>;

    fn deref(&self) -> &Simulation<'a> {
        self.simulation
    }
}

impl DerefMut for Call<'_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.simulation
    }
}
