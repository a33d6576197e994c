//! A trial on the real processor: one step of a traced child process.
//!
//! Tracing needs no assembly, shows exactly where a jump went, and confines what a random instruction can break.
//! The child runs 32-bit code when it is given the kernel's 32-bit code segment.

use std::arch::x86_64::__cpuid_count;
use std::ptr::null_mut;

use iced_x86::{CpuidFeature, Instruction, Mnemonic, Register as Named};
use libc::{c_void, user_regs_struct};

use super::decode;
use super::states::{Ending, Layout, MEMORY_SIZE, State};
use crate::arch::x86::registers::{Flag, INITIAL_FCW, INITIAL_MXCSR, Registers};
use crate::ir::Register;

const PAGE: usize = 4096;
const NT_X86_XSTATE: usize = 0x202;

// Linux's segment selectors.
const CODE_32: u64 = 0x23;
const DATA: u64 = 0x2b;
const CODE_64: u64 = 0x33;

// Offsets in the area that `xsave` writes.
const CONTROL_WORD: usize = 0;
const STATUS_WORD: usize = 2;
const TAGS: usize = 4;
const MXCSR: usize = 24;
const X87_STACK: usize = 32;
const XMM: usize = 160;
const COMPONENTS: usize = 512;

pub(super) struct Processor {
    pub registers: Registers,
    pub layout: Layout,
    child: libc::pid_t,
    /// The child's `xsave` area as it was at the start.
    area: Vec<u8>,
    /// The x87, vector and mask cells that this processor has, with their offsets in the area.
    saved: Vec<(Register, usize)>,
}

/// Whether the processor has a feature. Those that no test has a use for count as absent.
pub(super) fn has(feature: CpuidFeature) -> bool {
    use CpuidFeature::*;
    macro_rules! detect {
        ($($feature:ident $name:tt)*) => {
            match feature {
                INTEL8086 | INTEL186 | INTEL286 | INTEL386 | INTEL486 | X64 | CMOV | CX8 | CPUID | TSC | MMX | FXSR => true,
                FPU | FPU287 | FPU387 | SSE | SSE2 | SYSCALL | SEP | PAUSE | CLFSH | MULTIBYTENOP => true,
                // Hints that are no-ops where they are not implemented.
                CET_IBT | PREFETCHW => true,
                // SAFETY: `getauxval` has no preconditions.
                FSGSBASE => (unsafe { libc::getauxval(libc::AT_HWCAP2) }) & 2 != 0,
                CLFLUSHOPT => __cpuid_count(7, 0).ebx >> 23 & 1 != 0,
                CLWB => __cpuid_count(7, 0).ebx >> 24 & 1 != 0,
                $($feature => is_x86_feature_detected!($name),)*
                _ => false,
            }
        };
    }
    detect! {
        SSE3 "sse3" SSSE3 "ssse3" SSE4_1 "sse4.1" SSE4_2 "sse4.2" SSE4A "sse4a" AVX "avx" AVX2 "avx2" FMA "fma"
        F16C "f16c" BMI1 "bmi1" BMI2 "bmi2" ADX "adx" LZCNT "lzcnt" POPCNT "popcnt" MOVBE "movbe" XSAVE "xsave"
        CMPXCHG16B "cmpxchg16b" AES "aes" VAES "vaes" SHA "sha" GFNI "gfni" PCLMULQDQ "pclmulqdq"
        VPCLMULQDQ "vpclmulqdq" RDRAND "rdrand" RDSEED "rdseed" AVX512F "avx512f" AVX512VL "avx512vl"
        AVX512BW "avx512bw" AVX512DQ "avx512dq" AVX512CD "avx512cd" AVX512_VBMI "avx512vbmi" AVX512_VBMI2 "avx512vbmi2"
        AVX512_BITALG "avx512bitalg" AVX512_VPOPCNTDQ "avx512vpopcntdq" AVX512_IFMA "avx512ifma"
        AVX512_VNNI "avx512vnni" AVX512_BF16 "avx512bf16"
    }
}

impl Processor {
    pub fn start(registers: Registers) -> Processor {
        stay_on_this_core();
        let access = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
        let sharing = libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_32BIT;
        // SAFETY: the mapping is new, and the child of this threaded process makes only system calls.
        let (pages, child) = unsafe {
            let pages = libc::mmap(null_mut(), 2 * PAGE, access, sharing, -1, 0);
            assert_ne!(pages, libc::MAP_FAILED);
            let child = libc::fork();
            if child == 0 {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                if libc::ptrace(libc::PTRACE_TRACEME, 0, 0usize, 0usize) == 0 {
                    libc::kill(libc::getpid(), libc::SIGSTOP);
                }
                libc::_exit(1);
            }
            (pages as u64, child)
        };
        assert!(child > 0, "cannot fork");
        let layout = Layout { code: pages + 0x400, memory: pages + PAGE as u64 };
        let mut processor = Processor { registers, layout, child, area: Vec::new(), saved: saved_cells(registers) };
        processor.wait();
        let mut area = vec![0; 1 << 16];
        let size = processor.transfer_area(libc::PTRACE_GETREGSET, &mut area);
        area.truncate(size);
        // The x87, SSE, AVX and AVX-512 components are to be loaded, as far as there are any.
        area[COMPONENTS] |=
            0b11 | u8::from(has(CpuidFeature::AVX)) << 2 | (u8::from(has(CpuidFeature::AVX512F)) * 0xe0);
        processor.area = area;
        processor
    }

    /// A kernel can be built without 32-bit mode.
    pub fn runs_mode(&mut self) -> bool {
        let nop = decode(self.registers.width().into(), &[0x90], self.layout.code);
        self.registers.width() == 64 || self.run(&nop, &[0x90], &State::zeros(self.registers)).1 != Ending::Fault
    }

    pub fn has_cell(&self, cell: usize) -> bool {
        cell < self.registers.mask(0).cell() || self.saved.iter().any(|(register, _)| register.cell() == cell)
    }

    pub fn run(&mut self, instruction: &Instruction, bytes: &[u8], state: &State) -> (State, Ending) {
        // SAFETY: both lie within the shared pages, which the stopped child does not touch.
        unsafe {
            (self.layout.code as *mut u8).copy_from(bytes.as_ptr(), bytes.len());
            (self.layout.memory as *mut [u8; MEMORY_SIZE]).write(state.memory);
        }
        let mut general = self.general_registers(state);
        self.trace(libc::PTRACE_SETREGS, 0, &raw mut general);
        let mut area = self.area_of(state, instruction.fpu_stack_increment_info().increment() < 0);
        self.transfer_area(libc::PTRACE_SETREGSET, &mut area);
        let ending = loop {
            self.trace(libc::PTRACE_SINGLESTEP, 0, null_mut::<c_void>());
            let signal = self.wait();
            self.trace(libc::PTRACE_GETREGS, 0, &raw mut general);
            match signal {
                libc::SIGTRAP if self.hit_breakpoint(instruction) => break Ending::Breakpoint,
                libc::SIGTRAP if general.rip == self.layout.code && instruction.is_string_instruction() => {}
                libc::SIGTRAP => break Ending::At(general.rip),
                libc::SIGFPE => break Ending::DivideError,
                libc::SIGILL => break Ending::Illegal,
                _ => break Ending::Fault,
            }
        };
        self.transfer_area(libc::PTRACE_GETREGSET, &mut area);
        (self.state_of(general, &area), ending)
    }

    /// The end of a step raises the same signal as a breakpoint, which `int1` alone shares its vector with.
    fn hit_breakpoint(&self, instruction: &Instruction) -> bool {
        // SAFETY: the structure is plain integers.
        let mut signal: libc::siginfo_t = unsafe { std::mem::zeroed() };
        self.trace(libc::PTRACE_GETSIGINFO, 0, &raw mut signal);
        signal.si_code == libc::SI_KERNEL || instruction.mnemonic() == Mnemonic::Int1
    }

    fn general_registers(&self, state: &State) -> user_regs_struct {
        let registers = self.registers;
        // SAFETY: the structure is plain integers.
        let mut general: user_regs_struct = unsafe { std::mem::zeroed() };
        for (register, field) in self.fields(&mut general) {
            *field = state.get(register);
        }
        general.eflags = Flag::RFLAGS.iter().map(|&(flag, position)| state.get(registers.flag(flag)) << position).sum();
        general.cs = if registers.width() == 64 { CODE_64 } else { CODE_32 };
        [general.ss, general.ds, general.es, general.fs, general.gs] = [DATA; 5];
        // Otherwise the kernel might restart the system call that the child stopped in.
        general.orig_rax = u64::MAX;
        general.rip = self.layout.code;
        general
    }

    /// Every x87 register is marked as in use, but for the last if the instruction `pushes`.
    fn area_of(&self, state: &State, pushes: bool) -> Vec<u8> {
        let (registers, mut area) = (self.registers, self.area.clone());
        let mut put = |offset: usize, size: usize, value: u64| {
            area[offset..offset + size].copy_from_slice(&value.to_le_bytes()[..size]);
        };
        let top = state.get(registers.x87_top());
        let codes: u64 =
            Flag::X87_STATUS.iter().map(|&(flag, position)| state.get(registers.flag(flag)) << position).sum();
        put(CONTROL_WORD, 2, state.get(registers.fcw_changes()) ^ INITIAL_FCW);
        put(STATUS_WORD, 2, codes | top << 11);
        put(TAGS, 1, !(u64::from(pushes) << ((top + 7) % 8)));
        put(MXCSR, 4, state.get(registers.mxcsr_changes()) ^ INITIAL_MXCSR);
        self.saved.iter().for_each(|&(register, offset)| put(offset, 8, state.cells[register.cell()]));
        area
    }

    fn state_of(&self, mut general: user_regs_struct, area: &[u8]) -> State {
        let (registers, mut state) = (self.registers, State::zeros(self.registers));
        let at = |offset: usize| u64::from_le_bytes(*area[offset..].first_chunk().unwrap());
        self.fields(&mut general).for_each(|(register, field)| state.set(register, *field));
        Flag::RFLAGS.iter().for_each(|&(flag, position)| state.set(registers.flag(flag), general.eflags >> position));
        Flag::X87_STATUS
            .iter()
            .for_each(|&(flag, position)| state.set(registers.flag(flag), at(STATUS_WORD) >> position));
        state.set(registers.x87_top(), at(STATUS_WORD) >> 11);
        state.set(registers.fcw_changes(), at(CONTROL_WORD) ^ INITIAL_FCW);
        state.set(registers.mxcsr_changes(), (at(MXCSR) ^ INITIAL_MXCSR) & !0x3f);
        self.saved.iter().for_each(|&(register, offset)| state.set(register, at(offset)));
        // SAFETY: the memory lies within the shared pages, and the child is stopped.
        state.memory = unsafe { (self.layout.memory as *const [u8; MEMORY_SIZE]).read() };
        state
    }

    fn fields<'a>(&self, general: &'a mut user_regs_struct) -> impl Iterator<Item = (Register, &'a mut u64)> + use<'a> {
        let registers = self.registers;
        let user_regs_struct {
            rax,
            rcx,
            rdx,
            rbx,
            rsp,
            rbp,
            rsi,
            rdi,
            r8,
            r9,
            r10,
            r11,
            r12,
            r13,
            r14,
            r15,
            fs_base,
            gs_base,
            ..
        } = general;
        let numbered = [rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15];
        let bases = [Named::FS, Named::GS].into_iter().filter_map(move |segment| registers.segment_base(segment));
        let general = (0..registers.general_count()).map(move |number| registers.general(number));
        general.zip(numbered).chain(bases.zip([fs_base, gs_base]))
    }

    /// Returns the size of the area.
    fn transfer_area(&self, request: libc::c_uint, area: &mut [u8]) -> usize {
        let mut vector = libc::iovec { iov_base: area.as_mut_ptr().cast(), iov_len: area.len() };
        self.trace(request, NT_X86_XSTATE, &raw mut vector);
        vector.iov_len
    }

    fn trace<T>(&self, request: libc::c_uint, argument: usize, data: *mut T) {
        // SAFETY: each caller passes the structure that its request reads or fills.
        let result = unsafe { libc::ptrace(request as _, self.child, argument, data) };
        assert_eq!(result, 0, "ptrace request {request:#x}: {}", std::io::Error::last_os_error());
    }

    /// The signal that stops the child next.
    fn wait(&self) -> libc::c_int {
        let mut status = 0;
        // SAFETY: `status` is valid for the call.
        unsafe { libc::waitpid(self.child, &raw mut status, 0) };
        assert!(libc::WIFSTOPPED(status), "the child ended with status {status:#x}; is ptrace allowed here?");
        libc::WSTOPSIG(status)
    }
}

impl Drop for Processor {
    fn drop(&mut self) {
        // SAFETY: the child and the pages belong to this value alone.
        unsafe {
            libc::kill(self.child, libc::SIGKILL);
            libc::waitpid(self.child, null_mut(), 0);
            libc::munmap((self.layout.memory - PAGE as u64) as *mut c_void, 2 * PAGE);
        }
    }
}

/// The test's thread and its child take turns, and waking another core for each turn would be most of the time spent.
fn stay_on_this_core() {
    // SAFETY: the set is plain integers, and the calls affect only this thread.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu().max(0) as usize, &mut cores);
        libc::sched_setaffinity(0, size_of_val(&cores), &raw const cores);
    }
}

fn saved_cells(registers: Registers) -> Vec<(Register, usize)> {
    let component = |number, feature| has(feature).then(|| __cpuid_count(0xd, number).ebx as usize);
    let ymm = component(2, CpuidFeature::AVX);
    let [masks, zmm, upper_sixteen] = [5, 6, 7].map(|number| component(number, CpuidFeature::AVX512F));
    let mut saved = Vec::new();
    for number in 0..8 {
        saved.extend(registers.x87(number).into_iter().zip([0, 8].map(|part| X87_STACK + 16 * number + part)));
        saved.extend(masks.map(|start| (registers.mask(number), start + 8 * number)));
    }
    for (number, cell) in (0..registers.vector_count()).flat_map(|number| (0..8).map(move |cell| (number, cell))) {
        let offset = match (number, cell) {
            (16.., _) => upper_sixteen.map(|start| start + 64 * (number - 16) + 8 * cell),
            (_, 0..2) => Some(XMM + 16 * number + 8 * cell),
            (_, 2..4) => ymm.map(|start| start + 16 * number + 8 * (cell - 2)),
            _ => zmm.map(|start| start + 32 * number + 8 * (cell - 4)),
        };
        saved.extend(offset.map(|offset| (registers.vector(number, cell), offset)));
    }
    saved
}
