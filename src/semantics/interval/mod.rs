//! The strided-interval domain.

mod arithmetic;
mod strided;

pub use strided::StridedInterval;

use super::{Domain, Location, Value};
use crate::ir::{BinaryOp, DivideOp, UnaryOp, Width};

/// The domain of [`StridedInterval`]s.
#[derive(Clone, Copy, Debug, Default)]
pub struct Intervals;

impl Domain for Intervals {
    type Value = StridedInterval;

    fn constant(&mut self, value: u64, width: Width) -> StridedInterval {
        StridedInterval::constant(value, width)
    }

    fn unknown(&mut self, width: Width) -> StridedInterval {
        StridedInterval::full(width)
    }

    fn unary(&mut self, op: UnaryOp, value: &StridedInterval) -> StridedInterval {
        value.unary(op)
    }

    fn binary(&mut self, op: BinaryOp, left: &StridedInterval, right: &StridedInterval) -> StridedInterval {
        left.binary(op, *right)
    }

    fn divide_wide(
        &mut self,
        op: DivideOp,
        high: &StridedInterval,
        low: &StridedInterval,
        divisor: &StridedInterval,
    ) -> StridedInterval {
        StridedInterval::divide_wide(op, *high, *low, *divisor)
    }

    fn extract(&mut self, value: &StridedInterval, low: u8, width: Width) -> StridedInterval {
        value.extract(low, width)
    }

    fn concat(&mut self, high: &StridedInterval, low: &StridedInterval) -> StridedInterval {
        high.concat(*low)
    }

    fn zero_extend(&mut self, value: &StridedInterval, width: Width) -> StridedInterval {
        value.zero_extend(width)
    }

    fn sign_extend(&mut self, value: &StridedInterval, width: Width) -> StridedInterval {
        value.sign_extend(width)
    }

    fn join(&mut self, old: &StridedInterval, new: &StridedInterval) -> StridedInterval {
        old.join(*new)
    }

    fn widen(&mut self, old: &StridedInterval, new: &StridedInterval) -> StridedInterval {
        old.widen(*new)
    }

    fn locate(&mut self, address: &StridedInterval) -> Location<StridedInterval> {
        let (first, last) = address.unsigned_bounds();
        match address.as_constant() {
            Some(offset) => Location::Exact { base: None, offset },
            None => Location::Within { first, last },
        }
    }
}
