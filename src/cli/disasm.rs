//! `binq disasm`.

use super::{FormatFlags, Session, TargetFlags};
use crate::Result;
use crate::render::{ArrowStyle, listing};

/// Disassemble a function
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq disasm /usr/bin/ls main\n  binq disasm ls.binq main+0x10 -n 5")]
pub(super) struct DisasmCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// The place: a name, an address, or name+0x10
    place: String,
    /// List N instructions starting at PLACE, instead of the function that contains PLACE
    #[arg(short = 'n', long, value_name = "N")]
    count: Option<usize>,
    /// Show what each instruction does, in binq's IR
    #[arg(long)]
    ir: bool,
    /// How to draw jumps in the margin
    #[arg(long, value_enum, default_value_t, value_name = "HOW")]
    arrows: ArrowStyle,
    #[command(flatten)]
    style: FormatFlags,
}

impl DisasmCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open(&self.target)?;
        let addr = project.address_of(&self.place)?;
        let mut listing = project.listing(addr, self.count)?;
        for line in listing.lines.iter_mut().filter(|_| self.ir) {
            let registers = project.registers()?;
            line.ir = project.lift(line.instruction.addr())?.map(|code| code.display(registers).to_string());
        }
        listing::print(&mut session.output, self.style.format, self.arrows, &listing, addr)?;
        let around = if listing.function.is_none() { project.instruction_over(addr)? } else { None };
        match around.filter(|it| it.start != addr) {
            Some(span) => session.note("note", &format!("{addr} is inside the instruction at {}", span.start)),
            None => Ok(()),
        }
    }
}
