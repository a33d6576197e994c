//! The tools for x86, and the assembly text that they read.

use super::X86;
use crate::Addr;
use crate::arch::toolchain::{ADDRESS_PREFIX, Toolchain, statements};

impl Toolchain for X86 {
    fn triple(&self) -> &'static str {
        self.by_mode("x86_64-linux-gnu", "i686-linux-gnu")
    }

    fn hosts(&self) -> &'static [&'static str] {
        &["x86_64", "x86"]
    }

    fn assembler_flags(&self) -> &'static [&'static str] {
        self.by_mode(&["--64"], &["--32"])
    }

    fn compiler_flags(&self) -> &'static [&'static str] {
        self.by_mode(&["-m64"], &["-m32"])
    }

    fn snippet_flags(&self, protections: &[&str]) -> Vec<&'static str> {
        let marks = if protections.contains(&"ibt") { "-fcf-protection=branch" } else { "-fcf-protection=none" };
        // Only a function's own `ret` shows how much it pops.
        self.by_mode(vec![marks], vec![marks, "-fno-optimize-sibling-calls"])
    }

    fn source(&self, text: &str) -> String {
        let without_comment = |line| statements(str::split(line, " #").next().unwrap_or_default());
        let has_percent =
            |statement: &str| !statement.contains('"') && statement.contains('%') && !statement.starts_with('#');
        if text.lines().flat_map(without_comment).any(has_percent) {
            return format!("{text}\n");
        }
        let rewrite = |statement: &str| {
            if self.bitness == 64 && !statement.contains('"') {
                with_relative_operand(statement)
            } else {
                statement.into()
            }
        };
        format!(".intel_syntax noprefix; {}\n", statements(text).map(rewrite).collect::<String>())
    }

    fn address_hint(&self) -> &'static str {
        self.by_mode(
            "write `lea rax, [NAME]`",
            "take it from the code's own: `call 1f; 1: popl %eax; leal NAME-1b(%eax), %eax`",
        )
    }

    /// The stubs of 32-bit code expect the address of the GOT in `ebx`. Text that names `ebx` sees to that itself.
    fn with_global_pointer(&self, text: &str, table: Addr, is_stub: &dyn Fn(&str) -> bool) -> Option<String> {
        if self.bitness == 64
            || text.lines().any(|line| line.split('#').next().is_some_and(|code| code.contains("ebx")))
        {
            return None;
        }
        // As bytes, which read the same in both syntaxes: push ebx; sub esp, 12; push 16 words of arguments again;
        // call the next instruction; pop ebx; add ebx, the distance to the GOT. Afterwards: add esp, 76; pop ebx.
        let before = format!(
            ".byte 0x53, 0x83, 0xec, 12; .fill 16, 4, 0x4c2474ff; .byte 0xe8, 0, 0, 0, 0, 0x5b, 0x81, 0xc3; \
             .long {ADDRESS_PREFIX}{table} - . + 3; "
        );
        let rewrite = |statement: &str| {
            let code = statement.split('#').next().unwrap_or_default().trim_end_matches([';', '\n', ' ', '\t']);
            let (labels, instruction) = code.split_at(code.rfind(':').map_or(0, |colon| colon + 1));
            match instruction.split_whitespace().collect::<Vec<_>>()[..] {
                ["call" | "calll" | "CALL", callee] if is_stub(callee.trim_end_matches("@PLT")) => {
                    format!("{labels}{before}{instruction}; .byte 0x83, 0xc4, 76, 0x5b{}", &statement[code.len()..])
                }
                _ => statement.into(),
            }
        };
        Some(statements(text).map(rewrite).collect::<String>()).filter(|new| new != text)
    }
}

/// Turns `[name + 8]` and `[0x4010]`, as listings show them, into operands that are relative to the instruction.
fn with_relative_operand(statement: &str) -> String {
    let parts = statement.split_once('[').and_then(|(front, rest)| Some((front, rest.split_once(']')?)));
    let Some((front, (operand, back))) = parts else { return statement.into() };
    let words = || operand.split(|c: char| !c.is_alphanumeric() && !"_.$@".contains(c)).filter(|it| !it.is_empty());
    let has_segment =
        ["fs:", "gs:"].iter().any(|it| front.to_lowercase().trim_end().ends_with(it)) || operand.contains(':');
    if has_segment || words().any(is_register) {
        return statement.into();
    }
    match operand.trim_start() {
        named if !named.starts_with(|c: char| c.is_ascii_digit()) => format!("{front}[rip + {named}]{back}"),
        // Nothing is mapped in the first page, so that is meant as it stands.
        number if words().next().and_then(Addr::parse).is_some_and(|addr| addr.0 >= 0x1000) => {
            format!("{front}[rip + {ADDRESS_PREFIX}{number}]{back}")
        }
        _ => statement.into(),
    }
}

fn is_register(word: &str) -> bool {
    let word = word.to_lowercase();
    let is_numbered = |prefix: &str| {
        word.strip_prefix(prefix).is_some_and(|rest| rest.trim_end_matches('d').parse::<u8>().is_ok_and(|it| it < 32))
    };
    let stems = ["ax", "bx", "cx", "dx", "si", "di", "bp", "sp", "ip"];
    word.strip_prefix(['r', 'e']).is_some_and(|stem| stems.contains(&stem))
        || ["r", "xmm", "ymm", "zmm"].into_iter().any(is_numbered)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_become_relative_and_nothing_else_changes() {
        let source = |text| X86 { bitness: 64, has_fast_fail: false }.source(text);
        for (text, expected) in [
            (
                "inc qword ptr [counter+8]; lea rdi, [0x2004]",
                "inc qword ptr [rip + counter+8]; lea rdi, [rip + binq.0x2004]",
            ),
            (
                "mov rax, fs:[0x2800]\nmov eax, [r8d+x]; mov al, [0]",
                "mov rax, fs:[0x2800]\nmov eax, [r8d+x]; mov al, [0]",
            ),
            (".ascii \"a; [b]\"", ".ascii \"a; [b]\""),
        ] {
            assert_eq!(source(text), format!(".intel_syntax noprefix; {expected}\n"));
        }
        assert!(source("mov edi, 100 # 50% more").starts_with(".intel_syntax"));
        assert_eq!(source("incq x(%rip)"), "incq x(%rip)\n");
    }
}
