//! The assembly text between an AArch64 program and its snippets.
//!
//! The frame is at `sp`. The sum is in `x9`, and the term in `x10`.

use super::AArch64;
use crate::Addr;
use crate::arch::glue::{Glue, Replacement, Step};
use crate::arch::toolchain::symbol;
use crate::ir::Register;

/// The frame has 32 general registers, then three of status and a spare, then the vectors.
const STATUS: usize = 256;
const VECTORS: usize = 288;
const FRAME_SIZE: usize = 800;

impl Glue for AArch64 {
    fn most_arguments(&self) -> usize {
        8
    }

    fn save_and_restore(&self, _: bool) -> (String, String) {
        let each = |pair: &str, one: &str| {
            let general = (0..15).map(|it| format!("{pair} x{}, x{}, [sp, {}]\n", 2 * it, 2 * it + 1, 16 * it));
            let vectors =
                (0..16).map(|it| format!("{pair} q{}, q{}, [sp, {}]\n", 2 * it, 2 * it + 1, VECTORS + 32 * it));
            general.chain(vectors).collect::<String>() + &format!("{one} x30, [sp, 240]\n")
        };
        let status = |line: fn(&str, usize) -> String| -> String {
            ["nzcv", "fpsr", "fpcr"].iter().enumerate().map(|(index, name)| line(name, STATUS + 8 * index)).collect()
        };
        let save = status(|name, offset| format!("mrs x9, {name}; str x9, [sp, {offset}]\n"));
        let restore = status(|name, offset| format!("ldr x9, [sp, {offset}]; msr {name}, x9\n"));
        (
            format!(
                "sub sp, sp, {FRAME_SIZE}\n{}{save}add x9, sp, {FRAME_SIZE}; str x9, [sp, 248]\n",
                each("stp", "str")
            ),
            format!("{restore}{}add sp, sp, {FRAME_SIZE}\n", each("ldp", "ldr")),
        )
    }

    fn saved_at(&self, register: Register) -> Option<usize> {
        let within = || self.data_order.lowest_bit(register.offset() / 8, register.width() / 8, 8) / 8;
        (register.cell() < 32).then(|| 8 * register.cell() + usize::from(within()))
    }

    fn step(&self, step: Step) -> String {
        let load = |size: u8| ["ldrb w", "ldrh w", "ldr w", "ldr x"][size.ilog2() as usize];
        match step {
            Step::Clear => "mov x9, 0\n".into(),
            Step::Constant(number) => constant("x10", number as u64),
            Step::Address(symbol) => format!("adrp x10, {symbol}; add x10, x10, :lo12:{symbol}\n"),
            Step::Saved { offset, size } => format!("{}10, [sp, {offset}]\n", load(size)),
            Step::InFrame(offset) => format!("add x10, sp, {offset}\n"),
            Step::Multiply(number) => constant("x11", number as u64) + "mul x10, x10, x11\n",
            Step::Add => "add x9, x9, x10\n".into(),
            Step::Load(size) => format!("{}9, [x9]\n", load(size)),
            Step::Pass(index) => format!("mov x{index}, x9\n"),
        }
    }

    fn call(&self, function: Addr) -> String {
        format!("bl {}\n", symbol(function))
    }

    fn thunk(&self, slot: Addr) -> String {
        let slot = symbol(slot);
        format!("hint 34; adrp x16, {slot}; ldr x17, [x16, :lo12:{slot}]; br x17")
    }

    fn setup(&self, flag: Addr, pointers: &[(Addr, Addr)]) -> String {
        let store = |&(slot, target): &(Addr, Addr)| {
            let (slot, address) = (symbol(slot), self.step(Step::Address(&symbol(target))));
            format!("{address}adrp x11, {slot}; add x11, x11, :lo12:{slot}; str x10, [x11]\n")
        };
        let (stores, flag) = (pointers.iter().map(store).collect::<String>(), symbol(flag));
        format!(
            "adrp x9, {flag}; add x9, x9, :lo12:{flag}; ldar w10, [x9]; cbnz w10, 2f
             {stores}mov w10, 1; stlr w10, [x9]; 2: ret"
        )
    }

    fn stand_in(&self, replacement: &Replacement) -> String {
        super::stand_in::text(replacement)
    }
}

/// Sets `register` to `number`.
pub(super) fn constant(register: &str, number: u64) -> String {
    let part = |index| {
        format!(
            "{} {register}, {}, lsl {}\n",
            if index == 0 { "movz" } else { "movk" },
            (number >> (16 * index)) as u16,
            16 * index
        )
    };
    (0..4).map(part).collect()
}
