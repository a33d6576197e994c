//! The assembly text that calls a snippet from a place, or in place of a function.

use super::argument::{Argument, Operand, Term};
use super::{Call, compiler};
use crate::arch::glue::{Replacement, Step};
use crate::arch::toolchain::symbol;
use crate::arch::{Architecture, Flow};
use crate::patch::{Inserter, NewCode, refused, usage};
use crate::{Addr, Result};

impl Inserter<'_> {
    /// Code for `site` that makes `call`, and leaves all else as it was.
    pub(in crate::patch) fn calling(&mut self, call: &Call, site: Addr) -> Result<NewCode> {
        let (glue, (_, calls)) = (self.glue()?, self.place_file(call)?);
        let arity = self.snippet(call).and_then(|snippet| snippet.arity());
        if let Some(arity) = arity.filter(|arity| *arity != call.arguments.len()) {
            let given = call.arguments.len();
            return Err(usage(format!("wrong count of arguments: `{}` takes {arity}, not {given}", call.function)));
        }
        if self.compiled(call)?.signature(&call.function).is_some_and(|it| it.parameters.iter().any(|it| it.is_float()))
        {
            let error =
                usage(format!("`{}` has a floating-point parameter, and an argument is an integer", call.function));
            return Err(error.with_hint("pass the number's address, or its bits"));
        }
        if call.arguments.len() > glue.most_arguments() {
            let most = glue.most_arguments();
            return Err(refused(format!("a snippet takes at most {most} arguments on this architecture")));
        }
        if self.has_wide_state.is_none() {
            self.has_wide_state = glue.wide_state_test().map(|test| self.survey.has_instruction(test)).transpose()?;
        }
        let (architecture, (save, restore)) =
            (self.architecture()?, glue.save_and_restore(self.has_wide_state == Some(true)));
        let (mut arguments, mut texts) = (String::new(), String::new());
        for (index, text) in call.arguments.iter().enumerate() {
            let argument = Argument::parse(text, architecture.registers(), site, &|name| self.address_of(name))?;
            let label = format!(".Ltext{index}");
            if let Argument::Text(bytes) = &argument {
                let numbers: String = bytes.iter().map(|byte| format!("{byte}, ")).collect();
                texts += &format!(".section .rodata; {label}: .byte {numbers}0\n");
            }
            arguments += &(compute(architecture, &argument, &label)? + &glue.step(Step::Pass(index)));
        }
        Ok(NewCode::assembly(&format!("{save}{}{arguments}{}{restore}{texts}", calls.setup, calls.function)))
    }

    /// Code for the `entry` of a function that goes to `call`'s instead. `first` is the function's first instruction.
    pub(in crate::patch) fn diverting(&mut self, call: &Call, entry: Addr, first: &[u8]) -> Result<NewCode> {
        if !call.arguments.is_empty() {
            return Err(usage("a snippet that replaces a function gets that function's arguments, and no others"));
        }
        let (glue, (code, calls)) = (self.glue()?, self.place_file(call)?);
        let Some(signature) = self.compiled(call)?.signature(&call.function) else {
            let error = refused(format!("the compiler's debugging information does not describe `{}`", call.function));
            return Err(error.with_hint("define it as a C function, and not as an alias or in assembly"));
        };
        let by_snippet = self.popped_in(code.start, &self.stored(code)?.1)?;
        let by_original = self.survey.popped_by(entry)?;
        if let Some((snippet, original)) = by_snippet.zip(by_original).filter(|(snippet, original)| snippet > original)
        {
            let error = refused(format!(
                "`{}` takes {snippet} bytes of arguments off the stack, and the function at {entry} takes {original}",
                call.function
            ));
            return Err(error.with_hint("give the snippet the function's parameters, result and calling convention"));
        }
        let popped = by_original.or(by_snippet);
        if popped.is_none() && glue.passes_arguments_on_stack() && signature.most_on_stack(1) > u16::MAX.into() {
            return Err(refused(format!("no return instruction shows whether `{}` pops its arguments", call.function)));
        }
        Ok(NewCode::assembly(&glue.stand_in(&Replacement {
            calls: &(calls.setup + &calls.function),
            signature: &signature,
            has_convention: &|attribute| compiler::has_convention(call, attribute, self.image.layout()),
            first_instruction: first,
            popped: popped.unwrap_or(0),
        })))
    }

    /// The most bytes of arguments that a return in `code` takes off the stack; none if it has no return.
    fn popped_in(&self, start: Addr, code: &[u8]) -> Result<Option<u16>> {
        let (architecture, mut offset, mut popped) = (self.architecture()?, 0, None);
        while let Some(bytes) = code.get(offset..).filter(|rest| !rest.is_empty()) {
            let decoded = architecture.decode(bytes, start + offset as u64);
            popped = popped.max((decoded.flow == Flow::Return).then(|| architecture.glue().popped_by(bytes)));
            offset += usize::from(decoded.size);
        }
        Ok(popped)
    }
}

/// Text that leaves the value of `argument` in the sum. A string is at `label`.
fn compute(architecture: &dyn Architecture, argument: &Argument, label: &str) -> Result<String> {
    let (glue, stack_pointer) = (architecture.glue(), architecture.stack_pointer());
    let saved_at =
        |register| glue.saved_at(register).ok_or_else(|| usage("only a general register can be an argument"));
    let only = |term: Step| [Step::Clear, term, Step::Add].map(|step| glue.step(step)).concat();
    let sum = |terms: &[Term]| {
        terms.iter().try_fold(glue.step(Step::Clear), |text, &(operand, factor)| -> Result<String> {
            let term = match operand {
                Operand::One => glue.step(Step::Constant(factor)),
                Operand::Address(addr) => glue.step(Step::Address(&symbol(addr))),
                Operand::Register(it) => glue.step(Step::Saved { offset: saved_at(it)?, size: it.width() / 8 }),
            };
            let scaled =
                if factor == 1 || operand == Operand::One { String::new() } else { glue.step(Step::Multiply(factor)) };
            Ok(text + &term + &scaled + &glue.step(Step::Add))
        })
    };
    let word = stack_pointer.width() / 8;
    match argument {
        Argument::Value(terms) => sum(terms),
        Argument::Memory(_, Some(size)) if *size > word => Err(usage("an argument is no wider than an address")),
        Argument::Memory(terms, size) => Ok(sum(terms)? + &glue.step(Step::Load(size.unwrap_or(word)))),
        Argument::Pointer(register) if register.cell() == stack_pointer.cell() => {
            Err(usage("a snippet cannot set the stack pointer"))
        }
        Argument::Pointer(register) => Ok(only(Step::InFrame(saved_at(*register)?))),
        Argument::Text(_) => Ok(only(Step::Address(label))),
    }
}
