//! Tests of what recovery and listings get from a word. The encodings are those that GNU as gives.

use capstone::Capstone;
use capstone::arch::BuildsCapstone;
use capstone::arch::arm64::ArchMode;

use super::AArch64;
use crate::Addr;
use crate::arch::{Access, Architecture, Destination, Flow, Reference, Role, Text};

const HERE: Addr = Addr(0x40_1000);

fn text(bytes: &[u8], addr: Addr) -> Text {
    let mut text = Text::default();
    AArch64::LITTLE.format(bytes, addr, &mut text);
    text
}

fn assembled(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

#[test]
fn shortcuts_give_the_validity_and_text_that_capstone_does() {
    let capstone = Capstone::new().arm64().mode(ArchMode::Arm).build().unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300_000 {
        let (word, addr) = (random.u32(..), Addr(random.u64(1 << 40..1 << 41) & !3));
        let (bytes, instructions) = (word.to_le_bytes(), capstone.disasm_all(&word.to_le_bytes(), addr.0).unwrap());
        let (found, valid) = (text(&bytes, addr), AArch64::LITTLE.decode(&bytes, addr).flow != Flow::Invalid);
        assert_eq!(valid, !instructions.is_empty(), "{word:08x}");
        let expected =
            instructions.first().map_or(("(unknown)", ""), |it| (it.mnemonic().unwrap(), it.op_str().unwrap()));
        assert_eq!((&*found.mnemonic, found.operands.replace('#', "")), (expected.0, expected.1.replace('#', "")));
        for number in AArch64::LITTLE.numbers(&bytes, addr) {
            assert!(
                number.bit_offset + number.bit_size <= 32 && number.value >> 1 >> (number.width - 1) == 0,
                "{word:08x}"
            );
        }
    }
}

#[test]
fn a_short_or_misaligned_word_is_invalid() {
    let nop = assembled(&[0xd503_201f]);
    for (bytes, addr) in [(&nop[..3], HERE), (&nop[..], HERE + 2), (&[0xff; 4][..], HERE)] {
        let decoded = AArch64::LITTLE.decode(bytes, addr);
        assert_eq!((decoded.flow, decoded.size, AArch64::LITTLE.padding(bytes, addr)), (Flow::Invalid, 4, 0));
        assert_eq!(text(bytes, addr).mnemonic, "(unknown)");
    }
    assert_eq!([AArch64::LITTLE.padding(&nop, HERE), AArch64::LITTLE.padding(&[0; 4], HERE)], [4, 4]);
}

#[test]
fn flow_role_and_references() {
    let (near, plain) = (HERE + 8, Role::Plain);
    let cases = [
        (0x9400_0002, "bl 0x401008", Flow::Call(Destination::Direct(near)), plain, None),
        (0x5400_004e, "b.al 0x401008", Flow::Jump(Destination::Direct(near)), plain, None),
        (0x3628_0040, "tbz w0, #5, 0x401008", Flow::Branch(near), plain, None),
        (0xd65f_0bff, "retaa ", Flow::Return, plain, None),
        (0xd420_7d00, "brk #0x3e8", Flow::Stop, plain, None),
        (0x0000_0000, "udf #0", Flow::Stop, Role::Unusual, None),
        (0xd503_249f, "bti j", Flow::Next, Role::Landing, None),
        (0xd503_237f, "pacibsp ", Flow::Next, Role::Landing, None),
        (0xd503_23bf, "autiasp ", Flow::Next, plain, None),
        (0x1000_0040, "adr x0, 0x401008", Flow::Next, plain, Some(Access::Address)),
        (0x5800_0040, "ldr x0, 0x401008", Flow::Next, plain, Some(Access::Read)),
        (0xb000_0000, "adrp x0, 0x402000", Flow::Next, Role::Page(HERE + 0x1000), None),
    ];
    for (word, spelt, flow, role, access) in cases {
        let (decoded, text) = (AArch64::LITTLE.decode(&assembled(&[word]), HERE), text(&assembled(&[word]), HERE));
        let reference = access.map(|access| Reference { addr: near, access, relative: true });
        assert_eq!(format!("{} {}", text.mnemonic, text.operands), spelt);
        assert_eq!((decoded.flow, decoded.role, decoded.references), (flow, role, [reference, None]), "{spelt}");
    }
}

#[test]
fn numbers_are_those_of_the_text() {
    let words = [
        0x3628_0040, // tbz w0, #5, 0x401008
        0xa9bd_7bfd, // stp x29, x30, [sp, #-48]!
        0x3dc0_0420, // ldr q0, [x1, #16]
        0xf85f_8020, // ldur x0, [x1, #-8]
        0x9100_4020, // add x0, x1, #16
        0x927c_ec20, // and x0, x1, #-16
        0xd2a0_0020, // mov x0, #0x10000
        0xd37d_f020, // lsl x0, x1, #3
        0x9343_fc20, // asr x0, x1, #3
        0xd344_2c20, // ubfx x0, x1, #4, #8
        0xb37c_1c20, // bfi x0, x1, #4, #8
        0x9340_7c20, // sxtw x0, w1
        0xfa43_1804, // ccmp x0, #3, #4, ne
    ];
    for word in words {
        let (text, numbers) = (text(&assembled(&[word]), HERE), AArch64::LITTLE.numbers(&assembled(&[word]), HERE));
        let values: Vec<_> = numbers.iter().map(|number| number.value).collect();
        assert_eq!(values, text.numbers.iter().map(|number| number.0).collect::<Vec<_>>(), "{text:?}");
    }
    let text = text(&assembled(&[0xa9bd_7bfd]), HERE);
    assert_eq!(&text.operands[text.numbers[0].1.clone()], "-0x30");
}

#[test]
fn stubs_are_found_with_and_without_protection() {
    let [bti, save, adrp, ldr, add, authenticate, br, nop] =
        [0xd503_245f, 0xa9bf_7bf0, 0xb000_0010, 0xf940_0e11, 0x9100_6210, 0xd503_219f, 0xd61f_0220, 0xd503_201f];
    let table: [&[u32]; 6] = [
        &[bti, save, adrp, ldr, add, br, nop, nop],
        &[adrp, ldr, add, br],
        &[bti, adrp, ldr, add, br, nop],
        &[adrp, ldr, add, authenticate, br, nop],
        &[bti, adrp, ldr, add, authenticate, br],
        &[adrp, ldr, add],
    ];
    let expected = [32, 48, 72, 96].map(|offset| (HERE + offset, Addr(0x40_2018)));
    assert_eq!(AArch64::LITTLE.import_stubs(&assembled(&table.concat()), HERE, None), expected);
}

#[test]
fn prologues_make_room_on_the_stack() {
    let is_prologue = |word| AArch64::LITTLE.is_prologue(&assembled(&[word]));
    // stp x29, x30, [sp, #-48]!; str x30, [sp, #-16]!; sub sp, sp, #32; paciasp
    assert_eq!([0xa9bd_7bfd, 0xf81f_0ffe, 0xd100_83ff, 0xd503_233f].map(is_prologue), [true; 4]);
    // stp x19, x20, [sp, #16]; ldp x29, x30, [sp], #48; add sp, sp, #32; bti j
    assert_eq!([0xa901_53f3, 0xa8c3_7bfd, 0x9100_83ff, 0xd503_249f].map(is_prologue), [false; 4]);
}
