//! Whole compiled functions give the same result in the concrete domain as when they really run.

use std::collections::HashMap;
use std::process::Command;

use binq::semantics::{Bits, Concrete, Interpreter, Value};
use binq::{Addr, Project};

use crate::support::{Workshop, program, run};

/// One odd and one even, since `sort` chooses its order by that.
const SEEDS: [&str; 2] = ["1", "3141592654"];
const KERNELS: usize = 5;
const STACK: u64 = 0x7000_0000;
/// The return address that ends a run.
const CALLER: u64 = 0x7100_0000;
const MOST_STEPS: usize = 200_000;

/// How to run programs of an architecture, and how to call their functions.
struct Machine {
    /// Runs the program that it is given.
    launcher: &'static str,
    stack_pointer: &'static str,
    /// The registers of the argument and of the return address, where these are not on the stack.
    argument: Option<&'static str>,
    link: Option<&'static str>,
    result: &'static str,
}

const X86_64: Machine =
    Machine { launcher: "env", stack_pointer: "rsp", argument: Some("edi"), link: None, result: "eax" };
const X86: Machine = Machine { launcher: "qemu-i386", stack_pointer: "esp", argument: None, link: None, result: "eax" };
const AARCH64: Machine =
    Machine { launcher: "qemu-aarch64", stack_pointer: "sp", argument: Some("w0"), link: Some("x30"), result: "w0" };

#[test]
fn x86_64_by_gcc() {
    check(&X86_64, "cc");
}

#[test]
#[ignore = "needs clang"]
fn x86_64_by_clang() {
    check(&X86_64, "clang");
}

#[test]
#[ignore = "needs i686-linux-gnu-gcc and qemu-i386"]
fn x86_by_gcc() {
    check(&X86, "i686-linux-gnu-gcc -static");
}

#[test]
#[ignore = "needs clang, i686-linux-gnu-gcc and qemu-i386"]
fn x86_by_clang() {
    check(&X86, "clang --target=i686-linux-gnu -msse2 -static");
}

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc and qemu-aarch64"]
fn aarch64_by_gcc() {
    check(&AARCH64, "aarch64-linux-gnu-gcc -static");
}

#[test]
#[ignore = "needs clang, aarch64-linux-gnu-gcc and qemu-aarch64"]
fn aarch64_by_clang() {
    check(&AARCH64, "clang --target=aarch64-linux-gnu -mbranch-protection=standard -static");
}

fn check(machine: &Machine, compiler: &str) {
    for level in ["-O0", "-O1", "-O2", "-O3"] {
        let (workshop, mut words) = (Workshop::new(), compiler.split(' '));
        let file = workshop.path("kernels");
        // These flags keep the functions from calling the C library and from reading its thread's canary.
        let flags = [level, "-fno-builtin", "-fno-stack-protector", "-o"];
        run(Command::new(words.next().unwrap()).args(words).arg(program("kernels.c")).args(flags).arg(&file));
        let printed = run(Command::new(machine.launcher).arg(&file).args(SEEDS));
        assert_eq!(printed.lines().count(), KERNELS * SEEDS.len());
        let project = Project::open(&file).unwrap();
        for line in printed.lines() {
            let [name, seed, real] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
            // `address_of` would first find every function of the C library.
            let symbol = project.sql(&format!("SELECT addr FROM symbols WHERE name = '{name}'")).unwrap();
            let emulated = call(&project, machine, symbol.rows[0][0].as_addr().unwrap(), seed.parse().unwrap());
            assert_eq!(emulated, Ok(real.parse().unwrap()), "{name}({seed}) by {compiler} {level}");
        }
    }
}

/// Emulates a function. All that the caller does not set stays undefined, so the result cannot depend on it unseen.
fn call(project: &Project, machine: &Machine, entry: Addr, argument: u64) -> Result<u64, String> {
    let register = |name| project.registers().unwrap().find(name).unwrap();
    let (domain, width) = (&mut Concrete, register(machine.stack_pointer).width());
    let mut state = project.initial_state(domain).unwrap();
    let mut top = STACK;
    for (place, value) in [(machine.argument, Bits::new(argument, 32)), (machine.link, Bits::new(CALLER, width))] {
        match place {
            Some(name) => state.registers.initialize(domain, register(name), value),
            None => {
                top -= u64::from(width / 8);
                state.memory.write(domain, &Bits::new(top, width), value);
            }
        }
    }
    state.registers.initialize(domain, register(machine.stack_pointer), Bits::new(top, width));

    let (mut interpreter, mut lifted, mut addr) = (Interpreter::new(), HashMap::new(), entry);
    for _ in 0..MOST_STEPS {
        if addr == Addr(CALLER) {
            let result = state.registers.peek(domain, register(machine.result));
            return result.as_constant().ok_or_else(|| format!("returns {result}"));
        }
        let (code, next) = lifted.entry(addr).or_insert_with(|| {
            (project.lift(addr).unwrap().unwrap(), project.instruction(addr).unwrap().unwrap().end())
        });
        let outcome = interpreter.run(code, domain, &mut state.registers, &mut state.memory);
        let target = match &outcome.exits[..] {
            _ if outcome.unknown || !outcome.traps.is_empty() => None,
            [] => Some(*next),
            [exit] if exit.condition.is_none() => exit.target.as_constant().map(Addr),
            _ => None,
        };
        addr = target.ok_or_else(|| format!("stops at {addr}: {outcome:?}"))?;
    }
    Err("does not return".into())
}
