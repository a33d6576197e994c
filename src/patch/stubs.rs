//! Calls to imports from position-independent 32-bit x86 code, whose stubs expect the address of the GOT in `ebx`.

use super::assembler::{ADDRESS_PREFIX, statements};
use super::edit::Source;
use super::{Inserter, NewCode};
use crate::Addr;
use crate::arch::{Destination, Flow};

impl Inserter<'_> {
    /// `code` with `ebx` set around each call of a stub; none if it has no such call, or sees to that itself, or is
    /// for a `site` at which the program calls a stub.
    pub(super) fn with_table_in_ebx(&mut self, code: &NewCode, site: Addr) -> Option<NewCode> {
        let layout = self.image.layout();
        let is_affected = layout.target.name() == "x86" && layout.position_independent && code.relocations.is_empty();
        let table = layout.offset_table.filter(|_| is_affected)?;
        let is_stub = |addr: Addr| layout.stub_areas.iter().any(|area| area.contains(addr));
        let Source::Assembly(text) = &code.source else { return None };
        let flow = self.instruction(site).ok().map(|it| it.decoded.flow);
        if text.lines().any(|line| line.split('#').next().is_some_and(|code| code.contains("ebx")))
            || matches!(flow, Some(Flow::Call(Destination::Direct(callee))) if is_stub(callee))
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
            let callee = match instruction.split_whitespace().collect::<Vec<_>>()[..] {
                ["call" | "calll" | "CALL", callee] => self.address_of(callee.trim_end_matches("@PLT")).ok(),
                _ => None,
            };
            match callee.filter(|callee| is_stub(*callee)) {
                Some(_) => {
                    format!("{labels}{before}{instruction}; .byte 0x83, 0xc4, 76, 0x5b{}", &statement[code.len()..])
                }
                None => statement.into(),
            }
        };
        Some(statements(text).map(rewrite).collect::<String>())
            .filter(|new| new != text)
            .map(|it| NewCode::assembly(&it))
    }
}
