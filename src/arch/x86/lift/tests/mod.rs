//! Tests of the lifter: its text and conventions on any machine, and its meaning against an x86-64 processor.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod differential;
mod listings;

use iced_x86::{Decoder, DecoderOptions, Instruction};

use crate::arch::x86::registers::Registers;
use crate::ir::{Code, Op};

fn decode(bitness: u32, bytes: &[u8], address: u64) -> Instruction {
    Decoder::with_ip(bitness, bytes, address, DecoderOptions::NONE).decode()
}

/// The lifted instruction, which the verifier has accepted.
fn lifted(bitness: u32, instruction: &Instruction) -> Code {
    let (registers, mut code) = (Registers::of(bitness), Code::default());
    super::lift(instruction, registers, &mut code);
    if let Err(error) = code.verify(registers.dictionary(), registers.width()) {
        panic!("{:?} `{instruction}`: {error}\n{}", instruction.code(), code.display(registers.dictionary()));
    }
    code
}

fn is_unknown(code: &Code) -> bool {
    code.ops().first() == Some(&Op::Unknown)
}

#[test]
fn random_bytes_lift_to_well_formed_code() {
    let escapes: [&[u8]; 12] = [
        &[],
        &[0x66],
        &[0x67],
        &[0x48],
        &[0x0f],
        &[0x66, 0x0f],
        &[0xf3, 0x0f],
        &[0x66, 0x0f, 0x38],
        &[0x67, 0xc4, 0xe2],
        &[0xc5],
        &[0x62, 0xf1],
        &[0x62, 0xf2],
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..200_000 {
        let (bitness, escape) = (if round % 2 == 0 { 64 } else { 32 }, escapes[random.usize(..escapes.len())]);
        let mut bytes = [0; 15];
        random.fill(&mut bytes);
        bytes[..escape.len()].copy_from_slice(escape);
        let size = if round % 16 < 2 { random.usize(..15) } else { 15 };
        lifted(bitness, &decode(bitness, &bytes[..size], random.u64(..)));
    }
}
