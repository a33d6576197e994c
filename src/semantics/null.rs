//! The null domain, which computes nothing, to time decoding and lifting alone.

use std::fmt;

use super::{Domain, Memory, Registers, Value};
use crate::ir::{Register, Width};

/// The domain that knows only widths. It also serves as registers and memory, which keep nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Null;

/// A value of the [`Null`] domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Blank(Width);

impl Value for Blank {
    fn width(&self) -> Width {
        self.0
    }

    fn as_constant(&self) -> Option<u64> {
        None
    }
}

impl fmt::Display for Blank {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("?")
    }
}

impl Domain for Null {
    type Value = Blank;

    fn constant(&mut self, _: u64, width: Width) -> Blank {
        Blank(width)
    }

    fn unknown(&mut self, width: Width) -> Blank {
        Blank(width)
    }
}

impl<D: Domain> Registers<D> for Null {
    fn read(&mut self, domain: &mut D, register: Register) -> D::Value {
        domain.unknown(register.width())
    }

    fn write(&mut self, _: &mut D, _: Register, _: D::Value) {}
}

impl<D: Domain> Memory<D> for Null {
    fn read(&mut self, domain: &mut D, _: &D::Value, width: Width) -> D::Value {
        domain.unknown(width)
    }

    fn write(&mut self, _: &mut D, _: &D::Value, _: D::Value) {}
}
