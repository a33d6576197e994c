//! The code inserter. The oracle is a run of the written program.

mod command;
mod containers;
mod counters;
mod history;
mod inserter;
mod replacing;
mod snippets;

use binq::patch::{Edit, NewCode, PatchOptions};
use binq::{Addr, Change, Project};

use crate::support::*;

/// How to build for an architecture, and how to run what was built.
#[derive(Clone, Copy)]
struct Machine {
    prefix: &'static str,
    qemu: &'static str,
    /// Code that adds 1 to the word at `{}`, and changes nothing else.
    counter: &'static str,
    word: usize,
}

const X86_64: Machine = Machine {
    prefix: "x86_64-linux-gnu",
    qemu: "qemu-x86_64",
    counter: "lea rsp, [rsp-128]; pushfq; inc qword ptr [{}]; popfq; lea rsp, [rsp+128]",
    word: 8,
};

const X86: Machine = Machine {
    prefix: "i686-linux-gnu",
    qemu: "qemu-i386",
    counter: "pushfl; pushl %eax; call 9f; 9: popl %eax; incl {} - 9b(%eax); popl %eax; popfl",
    word: 4,
};

const AARCH64: Machine = Machine {
    prefix: "aarch64-linux-gnu",
    qemu: "qemu-aarch64",
    counter: "stp x0, x1, [sp, -16]!; adrp x0, {}; ldr x1, [x0, :lo12:{}]; add x1, x1, 1; str x1, [x0, :lo12:{}]
              ldp x0, x1, [sp], 16",
    word: 8,
};

impl Machine {
    fn counter(self, index: usize) -> NewCode {
        NewCode::assembly(&self.counter.replace("{}", &format!("counts + {}", index * self.word)))
    }

    /// qemu's flags for finding the C library.
    fn libraries(self) -> String {
        let folder = format!("/usr/{}", self.prefix);
        if self.qemu == X86_64.qemu { String::new() } else { format!("-L {folder} -E LD_LIBRARY_PATH={folder}/lib") }
    }

    /// The start of a command line that runs a program. The processor itself runs what it can.
    fn runner(self) -> String {
        if self.qemu == X86_64.qemu { String::new() } else { format!("{} {}", self.qemu, self.libraries()) }
    }
}

fn patch(project: &mut Project, edit: Edit) -> Change {
    project.patch(&[edit], &PatchOptions::default()).unwrap()
}

/// Makes those of `edits` that can be made, as one step.
fn patch_all(project: &mut Project, edits: &[Edit]) -> Change {
    let mut options = PatchOptions::default();
    options.skip_refused = true;
    project.patch(edits, &options).unwrap()
}

fn addresses(project: &Project, sql: &str) -> Vec<Addr> {
    numbers(project, sql).into_iter().map(Addr).collect()
}

/// What the written program prints.
fn output(shop: &Workshop, project: &Project, runner: &str, arguments: &str) -> String {
    project.write(shop.path("written"), true).unwrap();
    shell(shop, &format!("{runner} ./written {arguments}"))
}
