//! What capstone makes of a word. It is slow and programs repeat their words, so each thread remembers its answers.

use std::cell::RefCell;

use capstone::Capstone;
use capstone::arch::BuildsCapstone;
use capstone::arch::arm64::ArchMode;

use super::word::Word;

/// The logarithm of the number of words remembered.
const MEMORY_BITS: u32 = 15;

thread_local! {
    static SPELLER: RefCell<Speller> = RefCell::new(Speller::new());
}

/// Gives `read` the mnemonic and the operands of `word` at address 0, if it is an instruction.
pub(super) fn spell<T>(word: Word, read: impl FnOnce(&str, &str) -> T) -> Option<T> {
    SPELLER.with_borrow_mut(|speller| {
        let spelling = speller.spelling(word);
        let (mnemonic, operands) = spelling.text.split_at(spelling.mnemonic_size.into());
        (!mnemonic.is_empty()).then(|| read(mnemonic, operands))
    })
}

struct Speller {
    capstone: Capstone,
    /// By the hash of the word; the latest wins.
    remembered: Vec<Spelling>,
}

#[derive(Clone, Default)]
struct Spelling {
    word: Option<u32>,
    /// 0 for a word that is no instruction.
    mnemonic_size: u8,
    text: String,
}

impl Speller {
    fn new() -> Speller {
        let capstone = Capstone::new().arm64().mode(ArchMode::Arm).build().expect("capstone is built with AArch64");
        Speller { capstone, remembered: vec![Spelling::default(); 1 << MEMORY_BITS] }
    }

    fn spelling(&mut self, word: Word) -> &Spelling {
        let spelling = &mut self.remembered[(word.0.wrapping_mul(0x9e37_79b1) >> (32 - MEMORY_BITS)) as usize];
        if spelling.word != Some(word.0) {
            (spelling.word, spelling.mnemonic_size) = (Some(word.0), 0);
            spelling.text.clear();
            if let Ok(mut instructions) = self.capstone.disasm_iter(&word.0.to_le_bytes(), 0)
                && let Some(instruction) = instructions.next()
            {
                spelling.text.push_str(instruction.mnemonic().unwrap_or_default());
                spelling.mnemonic_size = spelling.text.len() as u8;
                spelling.text.push_str(instruction.op_str().unwrap_or_default());
            }
        }
        spelling
    }
}
