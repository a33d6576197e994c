//! Runs every form of instruction that iced knows both in the concrete domain and on the processor.
//!
//! `BINQ_LIFT_EFFORT=50` multiplies the number of trials, and `BINQ_LIFT_FORM=Fadd` keeps the forms whose names
//! start so. A test that compares nothing fails, so name the test that has those forms.

mod forms;
mod model;
mod operands;
mod processor;
mod states;

use std::io::Write;

use iced_x86::{Code as Form, CpuidFeature, EncodingKind, FlowControl, Instruction, Mnemonic, RflagsBits};

use super::super::unknown::FLAG_BITS;
use super::{decode, is_unknown, lifted};
use crate::arch::x86::registers::Registers;
use processor::Processor;
use states::{Ending, State};

#[test]
fn lifted_forms_agree_with_the_processor_in_64_bit_mode() {
    check_forms(64, Kind::Lifted);
}

#[test]
#[ignore = "needs a kernel that runs 32-bit code"]
fn lifted_forms_agree_with_the_processor_in_32_bit_mode() {
    check_forms(32, Kind::Lifted);
}

#[test]
fn unknown_forms_clobber_what_the_processor_changes_in_64_bit_mode() {
    check_forms(64, Kind::Unknown);
}

#[test]
#[ignore = "needs a kernel that runs 32-bit code"]
fn unknown_forms_clobber_what_the_processor_changes_in_32_bit_mode() {
    check_forms(32, Kind::Unknown);
}

#[test]
fn the_meaning_of_another_instruction_does_not_agree_with_the_processor() {
    let mut processor = Processor::start(Registers::of(64));
    let (layout, state) = (processor.layout, State::zeros(processor.registers));
    let (not_eax, neg_eax) = ([0xf7, 0xd0], [0xf7, 0xd8]);
    let (real, ending) = processor.run(&decode(64, &not_eax, layout.code), &not_eax, &state);
    let agrees = |bytes: [u8; 2]| {
        let instruction = decode(64, &bytes, layout.code);
        let model = model::run(&lifted(64, &instruction), &instruction, layout, &state);
        model.differences(&real, ending, &state, |cell| processor.has_cell(cell)).is_empty()
    };
    assert!(agrees(not_eax) && !agrees(neg_eax));
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Lifted,
    Unknown,
}

/// The lifted forms that cannot be single-stepped, since the kernel returns from them to an address of its own.
fn returns_elsewhere(form: Form, bitness: u32) -> bool {
    form == Form::Sysenter || (form == Form::Syscall && bitness == 32)
}

fn check_forms(bitness: u32, kind: Kind) {
    let effort: usize = std::env::var("BINQ_LIFT_EFFORT").map_or(1, |text| text.parse().unwrap());
    let prefix = std::env::var("BINQ_LIFT_FORM").unwrap_or_default();
    let mut processor = Processor::start(Registers::of(bitness));
    assert!(processor.runs_mode(), "this kernel does not run {bitness}-bit code");
    let (mut passed, mut lacking, mut failures) = (0, Vec::new(), Vec::new());
    for form in forms::all(bitness).filter(|form| format!("{form:?}").starts_with(&prefix)) {
        let mut random = fastrand::Rng::with_seed(form as u64);
        let sample = forms::plain(form, bitness, &mut random);
        if is_unknown(&lifted(bitness, &sample)) != (kind == Kind::Unknown) {
            continue;
        }
        let supported = form.cpuid_features().iter().all(|&feature| processor::has(feature));
        if kind == Kind::Unknown && !(supported && is_safe_to_run(&sample)) {
            continue;
        } else if !supported || returns_elsewhere(form, bitness) {
            lacking.push(format!("{form:?}"));
            continue;
        }
        match check_form(&mut processor, form, effort * trials(form, kind), &mut random) {
            Ok(()) => passed += 1,
            Err(failure) => failures.push(format!("{form:?}: {failure}")),
        }
    }
    // Unlike `eprintln!`, this is shown for a test that passes.
    let summary = format!("{bitness}-bit {kind:?} forms: {passed} agree; not run here: [{}]", lacking.join(" "));
    writeln!(std::io::stderr(), "{summary}").unwrap();
    assert!(failures.is_empty(), "{} forms differ:\n{}", failures.len(), failures.join("\n"));
    // The x87, MMX, SSE2 and integer forms, which every x86-64 processor has, are more than this.
    let least = match kind {
        _ if !prefix.is_empty() => 1,
        Kind::Lifted => 800,
        Kind::Unknown => 10,
    };
    assert!(passed >= least, "only {passed} forms were compared, and at least {least} should have been");
}

/// A trial of a vector instruction tries many lanes at once, and many forms share one meaning.
fn trials(form: Form, kind: Kind) -> usize {
    match form.encoding() {
        _ if kind == Kind::Unknown => 4,
        EncodingKind::Legacy => 64,
        EncodingKind::VEX => 12,
        _ => 6,
    }
}

fn check_form(processor: &mut Processor, form: Form, trials: usize, random: &mut fastrand::Rng) -> Result<(), String> {
    let (registers, layout) = (processor.registers, processor.layout);
    let bitness = registers.width().into();
    let background = State::random(registers, random);
    let mut compared = 0;
    for _ in 0..trials * 50 {
        let mut state = background.clone();
        let Some(bytes) = forms::trial(form, layout, &mut state, random) else { continue };
        let instruction = decode(bitness, &bytes, layout.code);
        let code = lifted(bitness, &instruction);
        let (real, real_ending) = processor.run(&instruction, &bytes, &state);
        let model = model::run(&code, &instruction, layout, &state);
        let real_ending = match real_ending {
            Ending::Fault if instruction.mnemonic() == Mnemonic::Hlt => Ending::Illegal,
            // The IR does not check addresses and their alignment.
            Ending::Fault => continue,
            ending => ending,
        };
        let mut differences = model.differences(&real, real_ending, &state, |cell| processor.has_cell(cell));
        if !is_unknown(&code) {
            differences.extend(needlessly_undefined(&instruction, &model.undefined));
        }
        if !differences.is_empty() {
            let inputs = model::inputs(&code, &state);
            return Err(format!("`{instruction}` {} with {inputs}: {}", hex::encode(bytes), differences.join(", ")));
        }
        compared += 1;
        if compared == trials {
            return Ok(());
        }
    }
    Err(format!("only {compared} trials could be encoded and run"))
}

/// What is undefined is not compared, so a lifter may leave undefined only what the manuals or `docs/ir.md` do.
fn needlessly_undefined(instruction: &Instruction, undefined: &State) -> Option<String> {
    use Mnemonic::*;
    let registers = undefined.registers;
    let narrow = instruction.memory_size().size() < 4;
    let x87 = instruction.rflags_modified() & (RflagsBits::C0 | RflagsBits::C1) != 0;
    let allowed = instruction.rflags_undefined()
        | match instruction.mnemonic() {
            Syscall | Int | Pushf | Pushfd | Pushfq | Stmxcsr | Vstmxcsr | Fnstsw | Fnstenv => return None,
            Shld | Shrd if narrow => return None,
            Shl | Sal | Shr if narrow => RflagsBits::OF | RflagsBits::CF,
            Shl | Sal | Shr | Sar | Shld | Shrd | Rol | Ror | Rcl | Rcr => RflagsBits::OF,
            _ if x87 => RflagsBits::C1,
            _ => 0,
        };
    let mut rest = undefined.clone();
    FLAG_BITS.iter().filter(|(_, bit)| allowed & bit != 0).for_each(|&(flag, _)| rest.set(registers.flag(flag), 0));
    let cell = rest.cells.iter().position(|&bits| bits != 0).map(|cell| format!("{} is undefined", rest.name(cell)));
    cell.or_else(|| (rest.memory != [0; states::MEMORY_SIZE]).then(|| "memory is undefined".into()))
}

/// Whether an instruction without semantics keeps to the state that a trial sets and reads.
fn is_safe_to_run(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    let form = instruction.op_code();
    let loads_segment = instruction.op0_register().is_segment_register()
        || matches!(instruction.mnemonic(), Lds | Les | Lfs | Lgs | Lss);
    let system = matches!(instruction.mnemonic(), Arpl | Rsm | Sgdt | Sidt | Sldt | Smsw | Str | Reservednop);
    // The size of what `xsave` writes depends on the processor, and `xrstor` can take away access to memory.
    let extended_state = instruction.cpuid_features().contains(&CpuidFeature::XSAVE);
    instruction.flow_control() == FlowControl::Next
        && form.cpl3()
        && !(form.is_privileged() || form.is_input_output() || loads_segment || system || extended_state)
}
