//! The tools for AArch64, and the assembly text that they read.

use super::AArch64;
use crate::Addr;
use crate::arch::ByteOrder;
use crate::arch::toolchain::{ADDRESS_PREFIX, Toolchain, statements};

impl Toolchain for AArch64 {
    fn triple(&self) -> &'static str {
        "aarch64-linux-gnu"
    }

    fn hosts(&self) -> &'static [&'static str] {
        &["aarch64"]
    }

    fn assembler_flags(&self) -> &'static [&'static str] {
        if self.data_order == ByteOrder::Big { &["-march=armv8.5-a", "-EB"] } else { &["-march=armv8.5-a"] }
    }

    fn compiler_flags(&self) -> &'static [&'static str] {
        if self.data_order == ByteOrder::Big { &["-mbig-endian"] } else { &[] }
    }

    fn snippet_flags(&self, protections: &[&str]) -> Vec<&'static str> {
        let marks = if protections.contains(&"bti") { "-mbranch-protection=bti" } else { "-mbranch-protection=none" };
        vec!["-mno-outline-atomics", marks]
    }

    fn source(&self, text: &str) -> String {
        let rewrite =
            |statement: &str| if statement.contains('"') { statement.into() } else { with_symbolic_target(statement) };
        // The constants of `ldr x0, =1` would follow the code, and be run.
        let has_pool = statements(text).any(|it| it.replace(' ', "").contains(",="));
        let pool = if has_pool { ".text; b 9999f; .ltorg; 9999:\n" } else { "" };
        format!("{}\n{pool}", statements(text).map(rewrite).collect::<String>())
    }

    fn address_hint(&self) -> &'static str {
        "write `adrp x0, NAME; add x0, x0, :lo12:NAME`"
    }
}

/// Makes a symbol of the address in `b 0x4010`.
fn with_symbolic_target(statement: &str) -> String {
    let code = statement.split("//").next().unwrap_or_default().trim_end_matches([';', '\n', ' ', '\t']);
    let mnemonic =
        code.rsplit(':').next().unwrap_or_default().split_whitespace().next().unwrap_or_default().to_lowercase();
    let is_relative = mnemonic.starts_with("b.")
        || ["b", "bl", "cbz", "cbnz", "tbz", "tbnz", "adr", "adrp", "ldr", "ldrsw"].contains(&&*mnemonic);
    let last = code.rsplit([' ', '\t', ',']).next().unwrap_or_default();
    match Addr::parse(last.trim_start_matches('#')).filter(|_| is_relative && !code.contains('[')) {
        Some(addr) => format!("{}{ADDRESS_PREFIX}{addr}{}", &code[..code.len() - last.len()], &statement[code.len()..]),
        None => statement.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_address_of_a_branch_becomes_a_symbol_and_nothing_else_changes() {
        let text = "1: tbz w0, #3, #0x40; ldr x0, [sp], 0x10; mov x0, 0x10";
        assert_eq!(AArch64::LITTLE.source(text), "1: tbz w0, #3, binq.0x40; ldr x0, [sp], 0x10; mov x0, 0x10\n");
    }
}
