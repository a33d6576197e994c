//! Runs every form both in the concrete domain and under qemu, and compares the results.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::machine::{CODE, Ending, Machine, WINDOW_SIZE};
use super::qemu::{self, Trial};
use super::{describe, forms, is_unknown, is_valid, lifted, random_word, words_of};
use crate::Addr;
use crate::arch::aarch64::registers::{DICTIONARY, READ_ONLY_THREAD_POINTER, ZEROING_BLOCK};
use crate::arch::aarch64::spelling::spell;
use crate::arch::aarch64::word::{Word, fits};
use crate::ir::{Code, Op};

const WORDS_A_FORM: usize = 100;
const STATES_A_WORD: usize = 3;
const GETPID: u64 = 172;

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc and qemu-aarch64"]
fn every_form_does_what_qemu_does() {
    for seed in 0..effort() {
        let mut random = Rng::with_seed(seed);
        let words = forms().into_iter().map(|form| words_of(form, WORDS_A_FORM, &mut random));
        let words: Vec<_> = words.filter(|words| !authenticates(words[0])).collect();
        let compared = compare(&words.concat(), STATES_A_WORD, &mut random);
        for words in words.iter().filter(|words| !is_unknown(&lifted(words[0], Addr(CODE)))) {
            assert!(words.iter().any(|word| compared.contains(&word.0)), "{} was never run", describe(words[0]));
        }
    }
}

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc and qemu-aarch64"]
fn unknown_instructions_clobber_what_qemu_changes() {
    for seed in 0..effort() {
        let mut random = Rng::with_seed(seed);
        // A few of each mnemonic, so that the large families do not crowd out the rest.
        let mut by_mnemonic = BTreeMap::<_, Vec<Word>>::new();
        for word in (0..600_000).map(|_| random_word(&mut random)).filter(|&word| is_valid(word)) {
            let words = by_mnemonic.entry(mnemonic(word)).or_default();
            if words.len() < 20 && is_unknown(&lifted(word, Addr(CODE))) {
                words.push(word);
            }
        }
        let words: Vec<_> = by_mnemonic.into_values().flatten().collect();
        assert!(compare(&words, 1, &mut random).len() > words.len() / 2, "qemu refuses most of them");
    }
}

fn effort() -> u64 {
    std::env::var("BINQ_LIFT_EFFORT").map_or(1, |effort| effort.parse().unwrap())
}

fn mnemonic(word: Word) -> String {
    spell(word, |mnemonic, _| mnemonic.into()).unwrap()
}

/// These exist only where pointers are signed, which the IR leaves out. `listings.rs` has them.
fn authenticates(word: Word) -> bool {
    fits!(word, "11011010110 00001" | "1101011 .0.. 11111 00001" | "11111000 ..1 ......... .1")
}

/// Fails if qemu and the IR disagree, and returns the words on which they could be compared.
fn compare(words: &[Word], states: usize, random: &mut Rng) -> BTreeSet<u32> {
    let mut trials = Vec::new();
    for &word in words.iter().filter(|&&word| qemu::is_faithful(word)) {
        let code = lifted(word, Addr(CODE));
        trials.extend((0..states).filter_map(|_| prepare(word, &code, random)).map(|before| Trial { word, before }));
    }
    let results = qemu::run(&trials);
    let (mut compared, mut failures) = (BTreeSet::new(), BTreeMap::new());
    for (Trial { word, mut before }, (real, ending)) in trials.into_iter().zip(results) {
        let code = lifted(word, Addr(CODE));
        if is_unknown(&code) && ending != Ending::At(CODE + 4) {
            continue;
        }
        for constant in [READ_ONLY_THREAD_POINTER, ZEROING_BLOCK] {
            before.cells.values[constant.cell()] = real.cells.values[constant.cell()];
        }
        compared.insert(word.0);
        if let Some(failure) = disagreement(word, &code, before.clone(), &real, ending) {
            let report = || format!("{}: {failure}, from {}", describe(word), inputs(&code, &before));
            failures.entry(mnemonic(word)).or_insert_with(report);
        }
    }
    assert!(failures.is_empty(), "{}", failures.into_values().collect::<Vec<_>>().join("\n"));
    compared
}

fn disagreement(word: Word, code: &Code, mut model: Machine, real: &Machine, ending: Ending) -> Option<String> {
    let predicted = model.run(code);
    // svc, and mrs of fpsr
    let may_be_undefined = is_unknown(code) || fits!(word, "11010100 000" | "11010101 00111011 0100 0100 001");
    if predicted != ending {
        Some(format!("ends {predicted:x?} and not {ending:x?}"))
    } else if !may_be_undefined && !model.is_defined() {
        Some("leaves something undefined".into())
    } else {
        model.difference(real)
    }
}

/// A random state in which the instruction stays within the window, and does not jump back into itself.
fn prepare(word: Word, code: &Code, random: &mut Rng) -> Option<Machine> {
    let mut machine = Machine::random(random);
    let (values, base) = (&mut machine.cells.values, word.rn() as usize);
    let aligned = is_unknown(code) || fits!(word, "..001000" | "..011001" | "..111000 ..1 ......... 00");
    let offset = 16 + if aligned { 0 } else { random.u64(..16) };
    match word {
        _ if fits!(word, "11010100 000") => values[8] = GETPID,
        // Only some bits of fpcr exist, and the top byte of a target is ignored.
        _ if fits!(word, "11010101 00011011 0100 0100 000") => values[word.rd() as usize] &= 0x07c0_0000,
        _ if fits!(word, "1101011") => values[base] = random.u64(1 << 44..1 << 45) & !3,
        // The IR does not tell where these go.
        _ if is_unknown(code) && fits!(word, "....1.0" | "1..0010") => values[base] = machine.window.start + offset,
        _ => {}
    }
    let mut probe = machine.clone();
    let mut ending = probe.run(code);
    if let Some(stray) = probe.window.stray {
        match word.relative(Addr(CODE)) {
            Some(_) => machine.window.start = stray - offset,
            None => {
                let base = &mut machine.cells.values[base];
                *base = base.wrapping_add(machine.window.start + offset).wrapping_sub(stray);
            }
        }
        probe = machine.clone();
        ending = probe.run(code);
    }
    let covers_code = machine.window.start.abs_diff(CODE) < 2 * WINDOW_SIZE as u64;
    let loops = ending == Ending::At(CODE) || ending == Ending::At(CODE - 4);
    (probe.window.stray.is_none() && !covers_code && !loops).then_some(machine)
}

/// The cells that `code` reads, with their values.
fn inputs(code: &Code, machine: &Machine) -> String {
    let cell = |op: &Op| if let Op::Get(register) = op { Some(register.cell()) } else { None };
    let cells: BTreeSet<_> = code.ops().iter().filter_map(cell).collect();
    let show = |cell: usize| {
        format!("{}={:x}", DICTIONARY.name(DICTIONARY.cells()[cell]).unwrap(), machine.cells.values[cell])
    };
    cells.into_iter().map(show).collect::<Vec<_>>().join(" ")
}
