//! Byte sequences that linkers and compilers are known to emit.

use crate::Addr;

const ENDBR64: &[u8] = &[0xf3, 0x0f, 0x1e, 0xfa];
const BND: &[u8] = &[0xf2];
const JUMP_THROUGH_SLOT: &[u8] = &[0xff, 0x25];

/// Finds PLT entries. Each starts at a multiple of 8.
pub(super) fn import_stubs(bytes: &[u8], addr: Addr) -> Vec<(Addr, Addr)> {
    let mut stubs = Vec::new();
    let mut offset = (addr.0.wrapping_neg() % 8) as usize;
    while offset < bytes.len() {
        let stub = addr + offset as u64;
        let found = stub_slot(&bytes[offset..], stub);
        stubs.extend(found.map(|(slot, _)| (stub, slot)));
        offset += found.map_or(8, |(_, size)| size.next_multiple_of(8));
    }
    stubs
}

pub(super) fn is_prologue(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [0xf3, 0x0f, 0x1e, 0xfa | 0xfb, ..] // endbr64, endbr32
            | [0x53 | 0x55..=0x57, ..] // push rbx, rbp, rsi, rdi
            | [0x41, 0x54..=0x57, ..] // push r12 to r15
            | [0x48, 0x81 | 0x83, 0xec, ..] // sub rsp, n
    )
}

/// The slot of the stub at `addr`, and the bytes up to the end of its jump.
fn stub_slot(bytes: &[u8], addr: Addr) -> Option<(Addr, usize)> {
    let rest = bytes.strip_prefix(ENDBR64).unwrap_or(bytes);
    // mold loads the relocation's index first: `mov r11d, n`.
    let (indexed, rest) = match rest {
        [0x41, 0xbb, _, _, _, _, rest @ ..] => (true, rest),
        _ => (false, rest),
    };
    let rest = rest.strip_prefix(BND).unwrap_or(rest).strip_prefix(JUMP_THROUGH_SLOT)?;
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
    (indexed || filler).then(|| (addr + size as u64 + i32::from_le_bytes(*displacement) as u64, size))
}
