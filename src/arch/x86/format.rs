//! Assembly text in Intel syntax, with absolute addresses.

use std::cell::RefCell;

use iced_x86::{
    Formatter, FormatterOutput, FormatterTextKind, Instruction, IntelFormatter, MemorySizeOptions, NumberKind, Register,
};

use crate::arch::Text;

thread_local! {
    static FORMATTER: RefCell<IntelFormatter> = RefCell::new(formatter());
}

pub(super) fn format(instruction: &Instruction, text: &mut Text) {
    text.mnemonic.clear();
    text.operands.clear();
    text.numbers.clear();
    if instruction.is_invalid() {
        text.mnemonic.push_str("(unknown)");
        return;
    }
    FORMATTER.with_borrow_mut(|formatter| {
        formatter.format_mnemonic(instruction, &mut text.mnemonic);
        formatter.format_all_operands(instruction, &mut Operands(text));
    });
}

/// The text of each operand that is shown, with its index in the encoding if it has one.
pub(super) fn each_operand(instruction: &Instruction) -> Vec<(Option<u32>, String)> {
    FORMATTER.with_borrow_mut(|formatter| {
        let shown = |position| {
            let mut text = String::new();
            formatter.format_operand(instruction, &mut text, position).ok()?;
            Some((formatter.get_instruction_operand(instruction, position).ok()?, text))
        };
        (0..).map_while(shown).collect()
    })
}

pub(super) fn register(register: Register) -> String {
    FORMATTER.with_borrow_mut(|formatter| formatter.format_register(register).into())
}

fn formatter() -> IntelFormatter {
    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    options.set_show_branch_size(false);
    options.set_space_after_operand_separator(true);
    options.set_memory_size_options(MemorySizeOptions::Always);
    formatter
}

/// Collects the operands' text, and notes where the numbers stand.
struct Operands<'a>(&'a mut Text);

impl FormatterOutput for Operands<'_> {
    fn write(&mut self, text: &str, _: FormatterTextKind) {
        self.0.operands.push_str(text);
    }

    fn write_number(
        &mut self,
        _: &Instruction,
        _: u32,
        _: Option<u32>,
        text: &str,
        value: u64,
        _: NumberKind,
        _: FormatterTextKind,
    ) {
        let start = self.0.operands.len();
        self.0.operands.push_str(text);
        self.0.numbers.push((value, start..self.0.operands.len()));
    }
}
