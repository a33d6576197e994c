//! Runs a batch of trials in one process under qemu-aarch64.

use std::process::Command;

use super::machine::{CELLS, CODE, Ending, Machine, WINDOW_SIZE};
use crate::arch::aarch64::word::{Word, fits};

/// Without pointer authentication its hints do nothing, as in the IR. SVE is there to check what it clobbers.
const PROCESSOR: &str = "max,pauth=off,sme=off,sve128=on";
const HEADER: usize = 4;
// The numbers that Linux has on AArch64.
const SIGILL: u64 = 4;
const SIGTRAP: u64 = 5;

pub(super) struct Trial {
    pub word: Word,
    pub before: Machine,
}

/// Whether qemu 7.2 does with the word what processors do.
pub(super) fn is_faithful(word: Word) -> bool {
    !(fits!(word, "11010100 010 1111000000000000") // hlt #0xf000 is a request to qemu itself.
        || fits!(word, "01010100 ................... 1") // It lacks bc.cond.
        || fits!(word, "01001000 0.1 11110") // casp x30, xzr loads the stack pointer.
        || fits!(word, "11010101 00001011 0111 0100")) // dc zva clears 512 bytes.
}

/// What becomes of each trial.
pub(super) fn run(trials: &[Trial]) -> Vec<(Machine, Ending)> {
    let folder = tempfile::tempdir().unwrap();
    let mut records = Vec::new();
    for Trial { word, before } in trials {
        let header: [u64; HEADER] = [u64::from(word.0) << 32 | u64::from(prelude(*word)), 0, 0, before.window.start];
        header.iter().chain(&before.cells.values).for_each(|number| records.extend_from_slice(&number.to_le_bytes()));
        records.extend_from_slice(&before.window.bytes.map(Option::unwrap));
    }
    std::fs::write(folder.path().join("trials"), records).unwrap();
    std::fs::write(folder.path().join("runner.c"), include_str!("runner.c")).unwrap();
    // The runner lies where no random address is likely to.
    let build = "aarch64-linux-gnu-gcc -O1 -static -march=armv8-a+sve -fno-stack-protector runner.c -o runner \
        -Wl,-Ttext-segment=0x2468ac0000";
    for line in [build, &format!("qemu-aarch64 -cpu {PROCESSOR} runner trials")] {
        let mut words = line.split_whitespace();
        let status = Command::new(words.next().unwrap()).args(words).current_dir(folder.path()).status();
        assert!(status.as_ref().is_ok_and(|status| status.success()), "{line}: {status:?}");
    }
    let records = std::fs::read(folder.path().join("trials")).unwrap();
    records
        .chunks(8 * (HEADER + CELLS) + WINDOW_SIZE)
        .zip(trials)
        .map(|(record, trial)| result(record, trial))
        .collect()
}

/// The instruction to run first: for an exclusive store, a load into the zero register that lets it succeed.
fn prelude(word: Word) -> u32 {
    match fits!(word, "..001000 000" | "1.001000 001") {
        true => word.0 & 0xff20_03e0 | 0x005f_7c1f,
        false => 0xd503_201f,
    }
}

fn result(record: &[u8], trial: &Trial) -> (Machine, Ending) {
    let numbers = record.as_chunks().0;
    let number = |index: usize| u64::from_le_bytes(numbers[index]);
    let mut after = trial.before.clone();
    after.cells.values = std::array::from_fn(|cell| number(HEADER + cell));
    after.window.bytes = std::array::from_fn(|offset| Some(record[8 * (HEADER + CELLS) + offset]));
    let ending = match (number(1), number(2)) {
        (SIGILL, CODE) => Ending::Illegal,
        (SIGTRAP, CODE) => Ending::Breakpoint,
        (_, CODE) => Ending::Fault,
        (_, next) => Ending::At(next),
    };
    (after, ending)
}
