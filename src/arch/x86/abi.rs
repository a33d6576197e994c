//! The calling conventions of x86.

use std::sync::LazyLock;

use super::registers::Registers;
use crate::arch::abi::Names;
use crate::arch::{
    Abi, AbiFamily, Convention, FloatStack, HiddenResult, LongDouble, Passing, Structures, System, Target, Variadic,
};

pub(super) static LONG: LazyLock<Abi> = LazyLock::new(|| {
    let names = names(64);
    let system_v = Convention {
        name: "System V",
        keyword: "sysv_abi",
        arguments: names.list("rdi rsi rdx rcx r8 r9"),
        inputs: names.set("rdi rsi rdx rcx r8 r9", 0..8),
        results: names.set("rax rdx", 0..2),
        preserved: names.set("rbx rbp r12 r13 r14 r15", 0..0),
        red_zone: 128,
        float_count: Some(names.one("al")),
        ..Convention::default()
    };
    let microsoft = Convention {
        name: "Microsoft x64",
        keyword: "ms_abi",
        arguments: names.list("rcx rdx r8 r9"),
        inputs: names.set("rcx rdx r8 r9", 0..4),
        results: names.set("rax", 0..1),
        preserved: names.set("rbx rbp rdi rsi r12 r13 r14 r15", 6..16),
        shadow_space: 32,
        windows: true,
        ..Convention::default()
    };
    abi(names, "r", vec![system_v, microsoft], |number| syscalls::x86_64::Sysno::new(number).map(|call| call.name()))
});

pub(super) static PROTECTED: LazyLock<Abi> = LazyLock::new(|| {
    let names = names(32);
    let convention = |(name, arguments, callee_pops)| Convention {
        name,
        keyword: name,
        in_kernel: name == "regparm",
        arguments: names.list(arguments),
        // Only vectors travel in vector registers; floating-point numbers are on the stack.
        inputs: names.set(arguments, 0..3),
        results: names.set("eax edx", 0..1),
        preserved: names.set("ebx ebp esi edi", 0..0),
        callee_pops,
        ..Convention::default()
    };
    // GCC and Clang give the last two to functions whose callers they all see.
    let conventions = [
        ("cdecl", "", false),
        ("stdcall", "", true),
        ("thiscall", "ecx", true),
        ("fastcall", "ecx edx", true),
        ("regparm", "eax edx ecx", false),
        ("fastcc", "ecx edx", false),
    ];
    let conventions = conventions.map(convention).into();
    abi(names, "e", conventions, |number| syscalls::x86::Sysno::new(number).map(|call| call.name()))
});

fn long_passing(abi: &Abi, convention: &Convention, _: &Target) -> Passing {
    let is_microsoft = convention.windows;
    let structures = if is_microsoft { Structures::AsInteger } else { Structures::ByWord };
    Passing {
        float_arguments: abi.vectors(if is_microsoft { 4 } else { 8 }),
        float_results: abi.vectors(if is_microsoft { 1 } else { 2 }),
        is_positional: is_microsoft,
        variadic: if is_microsoft { Variadic::AsIntegers } else { Variadic::AsNamed },
        packs_stack: false,
        structure_arguments: structures,
        structure_results: structures,
        copies_structures: is_microsoft,
        hidden_result: HiddenResult::FirstArgument,
        long_double: if is_microsoft { LongDouble::Double } else { LongDouble::Extended(16) },
        largest_alignment: 16,
    }
}

fn protected_passing(_: &Abi, _: &Convention, target: &Target) -> Passing {
    let returns_small = target.abi != AbiFamily::SystemV || matches!(target.system, System::FreeBsd | System::OpenBsd);
    Passing {
        float_arguments: Vec::new(),
        float_results: Vec::new(),
        is_positional: false,
        variadic: Variadic::OnStack,
        packs_stack: false,
        structure_arguments: Structures::None,
        structure_results: if returns_small { Structures::AsInteger } else { Structures::None },
        copies_structures: false,
        hidden_result: if target.is_microsoft() { HiddenResult::FirstArgument } else { HiddenResult::PoppedArgument },
        long_double: match target.abi {
            AbiFamily::SystemV => LongDouble::Extended(12),
            AbiFamily::Apple => LongDouble::Extended(16),
            AbiFamily::Microsoft => LongDouble::Double,
        },
        largest_alignment: if target.is_microsoft() { 8 } else { 4 },
    }
}

/// Each mode has as many vector registers, without AVX-512, as general ones.
fn names(bitness: u32) -> Names {
    let registers = Registers::of(bitness);
    let count = registers.general_count();
    Names::new(registers.dictionary(), count, (0..count).map(|number| format!("xmm{number}.0")))
}

fn abi(
    names: Names,
    prefix: &str,
    conventions: Vec<Convention>,
    system_call_name: fn(usize) -> Option<&'static str>,
) -> Abi {
    Abi {
        general: names.registers.len() / 2,
        conventions,
        passing: if prefix == "r" { long_passing } else { protected_passing },
        float_stack: Some(FloatStack {
            numbers: (0..8).map(|depth| names.list(&format!("st{depth}.0 st{depth}.1"))).collect(),
            top: names.one("x87_top"),
        }),
        helpers: include_str!("helpers.h"),
        frame_pointer: names.one(&format!("{prefix}bp")),
        link: None,
        cleared: names.list("df fcw_changes mxcsr_changes x87_top"),
        // Denormal operands are zeros; the rounding mode, and denormal results are zeros.
        float_modes: [(6, 1), (13, 3)].map(|(low, width)| names.one("mxcsr_changes").part(low, width)).into(),
        thread_pointers: names.list("fs_base gs_base"),
        system_call_number: names.one(&format!("{prefix}ax")),
        system_call_arguments: names.list(if prefix == "r" {
            "rdi rsi rdx r10 r8 r9"
        } else {
            "ebx ecx edx esi edi ebp"
        }),
        system_call_name,
        linux: if prefix == "r" { super::linux::LONG } else { super::linux::PROTECTED },
        places: names.places(),
        registers: names.registers,
    }
}
