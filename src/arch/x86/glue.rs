//! The assembly text between an x86 program and its snippets.
//!
//! The frame is at `rbx` or `esi`. The sum is in `rax` or `eax`, and the term in `r11` or `ecx`.

use iced_x86::Mnemonic;

use super::X86;
use crate::Addr;
use crate::arch::glue::{Glue, Replacement, Step};
use crate::arch::toolchain::symbol;
use crate::ir::Register;

/// What `xsave` is asked to save: x87, SSE, AVX and AVX-512. The size holds that on any processor.
const COMPONENTS: u32 = 0xe7;
const XSAVE_SIZE: u32 = 2752;
const REGISTERS: [&str; 16] =
    ["rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15"];
const ARGUMENTS: [&str; 6] = ["rdi", "rsi", "rdx", "rcx", "r8", "r9"];

impl Glue for X86 {
    fn most_arguments(&self) -> usize {
        self.by_mode(ARGUMENTS.len(), 8)
    }

    fn save_and_restore(&self, has_wide_state: bool) -> (String, String) {
        let (save_vectors, restore_vectors) = if has_wide_state { self.extended_state() } else { self.sse_state() };
        if self.bitness == 32 {
            return (
                format!("pushfl; pushal; movl %esp, %esi; addl $4, 12(%esi)\n{save_vectors}cld\n"),
                format!("{restore_vectors}movl %esi, %esp; popal; popfl\n"),
            );
        }
        let pushes: String = REGISTERS.iter().rev().map(|name| format!("pushq %{name}; ")).collect();
        let pop = |name: &&str| format!("popq %{}; ", if *name == "rsp" { "rbp" } else { name });
        let pops: String = REGISTERS.iter().map(pop).collect();
        let frame = "movq %rsp, %rbx; leaq 264(%rbx), %rax; movq %rax, 32(%rbx)";
        (
            format!("leaq -128(%rsp), %rsp; pushfq; {pushes}{frame}\n{save_vectors}cld\n"),
            format!("{restore_vectors}movq %rbx, %rsp; {pops}popfq; leaq 128(%rsp), %rsp\n"),
        )
    }

    /// The x87 stack, MMX, and vector registers beyond their first 128 bits.
    fn wide_state_test(&self) -> Option<fn(&str, &str) -> bool> {
        Some(|mnemonic, operands| {
            let is_mmx = |word: &str| matches!(word.as_bytes(), [b'm', b'm', b'0'..=b'7']);
            mnemonic.starts_with(['f', 'v', 'k']) || operands.split(',').map(str::trim).any(is_mmx)
        })
    }

    fn saved_at(&self, register: Register) -> Option<usize> {
        let (cell, within) = (register.cell(), usize::from(register.offset() / 8));
        match self.bitness {
            64 => (cell < 16).then_some(8 * cell + within),
            _ => (cell < 8).then(|| 4 * (7 - cell) + within),
        }
    }

    fn step(&self, step: Step) -> String {
        (if self.bitness == 64 { long_step(step) } else { protected_step(step) }) + "\n"
    }

    fn call(&self, function: Addr) -> String {
        format!("call {}\n", symbol(function))
    }

    fn thunk(&self, slot: Addr) -> String {
        let slot = symbol(slot);
        match self.bitness {
            64 => format!("endbr64; jmp *{slot}(%rip)"),
            _ => format!("endbr32; call 1f; 1: popl %eax; jmp *{slot}-1b(%eax)"),
        }
    }

    fn setup(&self, flag: Addr, pointers: &[(Addr, Addr)]) -> String {
        let store = |(slot, target): (String, String)| match self.bitness {
            64 => format!("leaq {target}(%rip), %r11; movq %r11, {slot}(%rip)\n"),
            _ => format!("leal {target}-1b(%eax), %ecx; movl %ecx, {slot}-1b(%eax)\n"),
        };
        let stores: String = pointers.iter().map(|(slot, target)| store((symbol(*slot), symbol(*target)))).collect();
        let flag = symbol(flag);
        match self.bitness {
            64 => format!("cmpl $0, {flag}(%rip); jne 2f\n{stores}movl $1, {flag}(%rip); 2: ret"),
            _ => format!(
                "pushl %eax; pushl %ecx; call 1f; 1: popl %eax; cmpl $0, {flag}-1b(%eax); jne 2f
                 {stores}movl $1, {flag}-1b(%eax); 2: popl %ecx; popl %eax; ret"
            ),
        }
    }

    fn stand_in(&self, replacement: &Replacement) -> String {
        super::stand_in::text(self, replacement)
    }

    fn popped_by(&self, instruction: &[u8]) -> u16 {
        let instruction = self.decoder(instruction, Addr(0)).decode();
        if instruction.mnemonic() == Mnemonic::Ret && instruction.op_count() == 1 {
            instruction.immediate16()
        } else {
            0
        }
    }

    fn passes_arguments_on_stack(&self) -> bool {
        self.bitness == 32
    }
}

impl X86 {
    /// Saves and restores all of the vector and x87 state, above 64 bytes for arguments.
    fn extended_state(&self) -> (String, String) {
        let (stack, suffix) = self.by_mode(("%rsp", "64"), ("%esp", ""));
        let transfer = |verb: &str| format!("movl ${COMPONENTS}, %eax; xorl %edx, %edx; {verb}{suffix} 64({stack})\n");
        // The header of the area has to be zero, and a callee expects an empty x87 stack.
        let header: String = (0..16).map(|index| format!("movl %eax, {}({stack}); ", 64 + 512 + 4 * index)).collect();
        let area = format!("sub ${}, {stack}; and $-64, {stack}; xorl %eax, %eax; {header}\n", XSAVE_SIZE + 64);
        (format!("{area}{}emms\n", transfer("xsave")), transfer("xrstor"))
    }

    /// The same for SSE alone, in instructions that a search for paths can follow.
    fn sse_state(&self) -> (String, String) {
        let (stack, count) = self.by_mode(("%rsp", 16), ("%esp", 8));
        let place = |index| format!("{}({stack})", 64 + 16 * index);
        let save: String = (0..count).map(|index| format!("movaps %xmm{index}, {}; ", place(index))).collect();
        let restore: String = (0..count).map(|index| format!("movaps {}, %xmm{index}; ", place(index))).collect();
        let (size, control) = (64 + 16 * (count + 1), place(count));
        (
            format!("sub ${size}, {stack}; and $-16, {stack}; {save}stmxcsr {control}\n"),
            format!("{restore}ldmxcsr {control}\n"),
        )
    }
}

fn long_step(step: Step) -> String {
    let load = |size: u8, place: &str, [whole, half]: [&str; 2]| {
        let verb = ["movzbq", "movzwq", "movl", "movq"][size.ilog2() as usize];
        format!("{verb} {place}, %{}", if size == 4 { half } else { whole })
    };
    match step {
        Step::Clear => "xorl %eax, %eax".into(),
        Step::Constant(number) => format!("movabsq ${number}, %r11"),
        Step::Address(symbol) => format!("leaq {symbol}(%rip), %r11"),
        Step::Saved { offset, size } => load(size, &format!("{offset}(%rbx)"), ["r11", "r11d"]),
        Step::InFrame(offset) => format!("leaq {offset}(%rbx), %r11"),
        Step::Multiply(number) => format!("movabsq ${number}, %r10; imulq %r10, %r11"),
        Step::Add => "addq %r11, %rax".into(),
        Step::Load(size) => load(size, "(%rax)", ["rax", "eax"]),
        Step::Pass(index) => format!("movq %rax, %{}", ARGUMENTS[index]),
    }
}

fn protected_step(step: Step) -> String {
    let load = |size: u8| ["movzbl", "movzwl", "movl"][size.ilog2() as usize];
    match step {
        Step::Clear => "xorl %eax, %eax".into(),
        Step::Constant(number) => format!("movl ${}, %ecx", number as i32),
        Step::Address(symbol) => format!("call 8f; 8: popl %ecx; leal {symbol}-8b(%ecx), %ecx"),
        Step::Saved { offset, size } => format!("{} {offset}(%esi), %ecx", load(size)),
        Step::InFrame(offset) => format!("leal {offset}(%esi), %ecx"),
        Step::Multiply(number) => format!("imull ${}, %ecx", number as i32),
        Step::Add => "addl %ecx, %eax".into(),
        Step::Load(size) => format!("{} (%eax), %eax", load(size)),
        Step::Pass(index) => format!("movl %eax, {}(%esp)", 4 * index),
    }
}
