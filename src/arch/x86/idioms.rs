//! Byte sequences that linkers and compilers are known to emit.

use crate::{Addr, Span};

const BND: &[u8] = &[0xf2];

/// Finds PLT entries. Each starts at a multiple of 8.
pub(super) fn import_stubs(bytes: &[u8], addr: Addr, bitness: u32, table: Option<Addr>) -> Vec<(Addr, Addr)> {
    let mut stubs = Vec::new();
    let mut offset = (addr.0.wrapping_neg() % 8) as usize;
    while offset < bytes.len() {
        let stub = addr + offset as u64;
        let found = stub_slot(&bytes[offset..], stub, bitness, table);
        stubs.extend(found.map(|(slot, _)| (stub, slot)));
        offset += found.map_or(8, |(_, size)| size.next_multiple_of(8));
    }
    stubs
}

/// Finds `jmp [slot]` where it stands alone. The same instruction ends a function that tail-calls an import, so what
/// comes before has to be another thunk, padding, or an instruction that control does not pass.
pub(super) fn import_thunks(bytes: &[u8], addr: Addr, bitness: u32) -> Vec<(Span, Addr)> {
    let mut thunks: Vec<(Span, Addr)> = Vec::new();
    for offset in memchr::memmem::find_iter(bytes, &[0xff, 0x25]) {
        let Some((displacement, after)) = bytes[offset + 2..].split_first_chunk() else { break };
        let span = Span::sized(addr + offset as u64, 6);
        let is_followed = matches!(after, [0xff, 0x25, ..] | [0x90, 0x90, 0xff, 0x25, ..]);
        let stands_alone = match bytes[..offset] {
            _ if thunks.last().is_some_and(|(last, _)| last.end == span.start) => true,
            [] | [.., 0xcc] => true,
            [.., 0x90] => is_followed || span.start.0.is_multiple_of(4),
            // Microsoft's linker aligns a thunk to 2.
            [.., 0xc3] | [.., 0xc2, _, 0] => {
                is_followed || span.start.0.is_multiple_of(2) && !is_branched_to(&bytes[..offset])
            }
            [.., 0xeb, _] | [.., 0xe8 | 0xe9, _, _, _, _] => is_followed || span.start.0.is_multiple_of(16),
            _ => is_followed && span.start.0.is_multiple_of(16),
        };
        let slot = match bitness {
            64 => span.end + i32::from_le_bytes(*displacement) as u64,
            _ => Addr(u32::from_le_bytes(*displacement).into()),
        };
        thunks.extend(stands_alone.then_some((span, slot)));
    }
    thunks
}

pub(super) fn is_prologue(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [0xf3, 0x0f, 0x1e, 0xfa | 0xfb, ..] // endbr64, endbr32
            | [0x53 | 0x55..=0x57, ..] // push rbx, rbp, rsi, rdi
            | [0x41, 0x54..=0x57, ..] // push r12 to r15
            | [0x48, 0x81 | 0x83, 0xec, ..] // sub rsp, n
            | [0x81 | 0x83, 0xec, ..] // sub esp, n
    )
}

/// The number of the register in `mov r32, [esp]; ret`.
pub(super) fn pc_thunk(bytes: &[u8]) -> Option<usize> {
    let [0x8b, modrm, 0x24, 0xc3, ..] = bytes else { return None };
    (modrm & 0xc7 == 0x04).then_some(usize::from(modrm >> 3))
}

/// Whether what could be a short conditional jump in `before` leads to its end.
fn is_branched_to(before: &[u8]) -> bool {
    (0..0x80).zip(before.windows(2).rev()).any(|(distance, pair)| pair[0] >> 4 == 7 && pair[1] == distance)
}

/// The slot of the stub at `addr`, and the bytes up to the end of its jump.
fn stub_slot(bytes: &[u8], addr: Addr, bitness: u32, table: Option<Addr>) -> Option<(Addr, usize)> {
    let rest = if let [0xf3, 0x0f, 0x1e, 0xfa | 0xfb, rest @ ..] = bytes { rest } else { bytes };
    // mold loads the relocation's index first: `mov r11d, n`.
    let (indexed, rest) = match rest {
        [0x41, 0xbb, _, _, _, _, rest @ ..] => (true, rest),
        _ => (false, rest),
    };
    let [0xff, operand, rest @ ..] = rest.strip_prefix(BND).unwrap_or(rest) else { return None };
    let (displacement, rest) = rest.split_first_chunk()?;
    // What follows tells a stub from a tail call that `-fno-plt` made.
    let filler = matches!(
        rest,
        [0x68, _, _, _, _, 0xe9, ..] // lazy binding: push n; jmp
            | [0x66, 0x90, ..] // .plt.got
            | [0x90, ..] // .plt.bnd
            | [0x0f, 0x1f, 0x44, 0, 0, ..] // .plt.sec with bnd
            | [0x66, 0x0f, 0x1f, 0x44, 0, 0, ..] // .plt.sec
            | [0xcc, 0xcc, ..] // mold's .plt.got
    );
    let size = bytes.len() - rest.len();
    let slot = match (operand, bitness) {
        (0x25, 64) => addr + size as u64 + i32::from_le_bytes(*displacement) as u64,
        (0x25, _) => Addr(u32::from_le_bytes(*displacement).into()),
        // Position-independent 32-bit code has the GOT's address in `ebx`.
        (0xa3, 32) => table? + i32::from_le_bytes(*displacement) as u64,
        _ => return None,
    };
    (indexed || filler).then_some((slot, size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thunk_is_told_from_a_tail_call() {
        let is_thunk = |before: &[u8]| {
            let bytes = [before, &[0xff, 0x25, 0, 0x20, 0x40, 0, 0x55]].concat();
            import_thunks(&bytes, Addr(0x1000), 32)
                == [(Span::sized(Addr(0x1000) + before.len() as u64, 6), Addr(0x402000))]
        };
        assert!(is_thunk(&[0xc3, 0xcc, 0xcc]), "after padding");
        assert!(is_thunk(&[0x5d, 0xc3]), "after pop ebp; ret");
        assert!(!is_thunk(&[0x58, 0x5d]), "after pop eax; pop ebp");
        assert!(!is_thunk(&[0x48, 0x75, 1, 0xc3]), "after dec eax; jne here; ret");
    }
}
