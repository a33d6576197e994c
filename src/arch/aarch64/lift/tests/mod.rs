//! Tests of the lifter: its text and conventions on any machine, and its meaning against qemu.

mod differential;
mod listings;
mod machine;
mod qemu;

use std::process::Command;

use fastrand::Rng;

use super::{Form, families, find, unknown};
use crate::Addr;
use crate::arch::aarch64::spelling::spell;
use crate::arch::aarch64::word::Word;
use crate::arch::aarch64::{AArch64, decode};
use crate::arch::{Architecture, Destination, Flow};
use crate::ir::{Code, ExitKind, Op};

/// The lifted instruction, which the verifier has accepted.
fn lifted(word: Word, addr: Addr) -> Code {
    let mut code = Code::default();
    AArch64::LITTLE.lift(&word.0.to_le_bytes(), addr, &mut code);
    if let Err(error) = code.verify(AArch64::LITTLE.registers(), 64) {
        panic!("{}: {error}\n{}", describe(word), code.display(AArch64::LITTLE.registers()));
    }
    code
}

fn is_unknown(code: &Code) -> bool {
    code.ops().first() == Some(&Op::Unknown)
}

fn is_valid(word: Word) -> bool {
    decode::instruction(&word.0.to_le_bytes(), Addr(0)).is_some()
}

fn describe(word: Word) -> String {
    format!(
        "{:08x} `{}`",
        word.0,
        spell(word, |mnemonic, operands| format!("{mnemonic} {operands}")).unwrap_or_default()
    )
}

/// Every form that the lifter can reach, and those that say what unknown instructions write.
fn forms() -> Vec<&'static Form> {
    let tables = (0..128).flat_map(|top| families(Word(top << 25))).chain([&unknown::FORMS]);
    let mut forms: Vec<&Form> = tables.flat_map(|table| table.iter()).collect();
    forms.sort_by_key(|form| (form.pattern.value, form.pattern.fixed));
    forms.dedup_by_key(|form| form.pattern);
    forms
}

/// A word that favours register 31, zero fields and the same register twice.
fn random_word(random: &mut Rng) -> Word {
    let same = random.u32(..32);
    Word([0, 5, 10, 16].into_iter().fold(random.u32(..), |word, low| match random.u8(..12) {
        choice @ 0..4 => word & !(31 << low) | [31, 0, same, same][usize::from(choice)] << low,
        _ => word,
    }))
}

/// `count` valid words of a form. There have to be some: a form that others hide is a mistake.
fn words_of(form: &Form, count: usize, random: &mut Rng) -> Vec<Word> {
    let chosen = |word| find(families(word), word).or_else(|| find(&[unknown::FORMS], word));
    let words: Vec<_> = (0..count * 200 + 20_000)
        .map(|_| Word(random_word(random).0 & !form.pattern.fixed | form.pattern.value))
        .filter(|&word| is_valid(word) && chosen(word).is_some_and(|chosen| chosen.pattern == form.pattern))
        .take(count)
        .collect();
    assert!(!words.is_empty(), "no instruction is of the form {:08x?}", form.pattern);
    words
}

/// Where control goes according to the IR.
fn flow(code: &Code) -> Flow {
    let Some(&Op::Exit { condition, target, kind }) = code.ops().last() else {
        return if matches!(code.ops().last(), Some(Op::Trap { .. })) { Flow::Stop } else { Flow::Next };
    };
    let target = match code.ops()[target.index()] {
        // `br xzr` goes to 0, but only the IR knows.
        Op::Constant { value: value @ 1.., .. } => Destination::Direct(Addr(value)),
        _ => Destination::Computed,
    };
    match (kind, condition, target) {
        (ExitKind::Jump, Some(_), Destination::Direct(target)) => Flow::Branch(target),
        (ExitKind::Jump, ..) => Flow::Jump(target),
        (ExitKind::Call, ..) => Flow::Call(target),
        (ExitKind::Return, ..) => Flow::Return,
    }
}

#[test]
fn any_word_lifts_to_well_formed_code_with_the_flow_that_decoding_gives() {
    let mut random = Rng::with_seed(1);
    let mut words: Vec<_> = forms().into_iter().flat_map(|form| words_of(form, 50, &mut random)).collect();
    words.extend((0..150_000).map(|_| random_word(&mut random)));
    for word in words {
        let addr = Addr(random.u64(..) & !3);
        let decoded = AArch64::LITTLE.decode(&word.0.to_le_bytes(), addr).flow;
        let expected = if decoded == Flow::Invalid { Flow::Stop } else { decoded };
        assert_eq!(flow(&lifted(word, addr)), expected, "{}", describe(word));
    }
}

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc and its C library"]
fn nearly_all_of_the_c_library_is_lifted() {
    for library in ["libc.so.6", "libm.so.6"] {
        let asked = Command::new("aarch64-linux-gnu-gcc").arg(format!("-print-file-name={library}")).output().unwrap();
        let file = std::fs::read(String::from_utf8(asked.stdout).unwrap().trim()).unwrap();
        let elf = goblin::elf::Elf::parse(&file).unwrap();
        let text = elf.section_headers.iter().find(|it| elf.shdr_strtab.get_at(it.sh_name) == Some(".text")).unwrap();
        let words = file[text.file_range().unwrap()].chunks(Word::SIZE).filter_map(Word::first);
        let missed = words.clone().filter(|&word| !is_valid(word) || is_unknown(&lifted(word, Addr(0)))).count();
        assert!(missed * 100 < words.count(), "{missed} instructions of {library} are not lifted");
    }
}
