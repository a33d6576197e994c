//! The calling convention of AArch64.

use std::sync::LazyLock;

use super::registers::DICTIONARY;
use crate::arch::abi::Names;
use crate::arch::{Abi, AbiFamily, Convention, HiddenResult, LongDouble, Passing, Structures, Target, Variadic};

/// With the stack pointer.
const GENERAL: usize = 32;

pub(super) static AAPCS64: LazyLock<Abi> = LazyLock::new(|| {
    let names = Names::new(&DICTIONARY, GENERAL, (0..32).map(|number| format!("d{number}")));
    let convention = Convention {
        name: "AAPCS64",
        arguments: names.list("x0 x1 x2 x3 x4 x5 x6 x7"),
        // `x8` points at where a large result goes.
        inputs: names.set("x0 x1 x2 x3 x4 x5 x6 x7 x8", 0..8),
        results: names.set("x0 x1", 0..4),
        preserved: names.set("x19 x20 x21 x22 x23 x24 x25 x26 x27 x28 x29", 8..16),
        ..Convention::default()
    };
    Abi {
        general: GENERAL,
        conventions: vec![convention],
        passing,
        float_stack: None,
        helpers: include_str!("helpers.h"),
        frame_pointer: names.one("x29"),
        link: Some(names.one("x30")),
        cleared: names.list("fpcr dczid_el0"),
        // The rounding mode, denormal numbers are zeros, and every NaN is the default one.
        float_modes: vec![names.one("fpcr").part(22, 4)],
        thread_pointers: names.list("tpidr_el0"),
        system_call_number: names.one("x8"),
        system_call_arguments: names.list("x0 x1 x2 x3 x4 x5"),
        system_call_name: |number| syscalls::aarch64::Sysno::new(number).map(|call| call.name()),
        linux: super::linux::LINUX,
        places: names.places(),
        registers: names.registers,
    }
});

fn passing(abi: &Abi, _: &Convention, target: &Target) -> Passing {
    Passing {
        float_arguments: abi.vectors(8),
        float_results: abi.vectors(4),
        is_positional: false,
        variadic: match target.abi {
            AbiFamily::SystemV => Variadic::AsNamed,
            AbiFamily::Microsoft => Variadic::AsIntegers,
            AbiFamily::Apple => Variadic::OnStack,
        },
        packs_stack: target.abi == AbiFamily::Apple,
        structure_arguments: Structures::ByField,
        structure_results: Structures::ByField,
        copies_structures: true,
        hidden_result: HiddenResult::Register(abi.registers[8]),
        long_double: if target.abi == AbiFamily::SystemV { LongDouble::Quadruple } else { LongDouble::Double },
        largest_alignment: 16,
    }
}
