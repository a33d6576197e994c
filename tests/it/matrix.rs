//! Programs built with the options of distributions and kernels, against a real run under qemu.
//!
//! In each cell of the matrix, with and without symbols:
//! - each instruction that runs is live code of a function, and each function that runs is `reachable`;
//! - a function that returns does not have `may_return` = `never`, and moves the stack pointer by its `stack_delta`;
//! - no search says that a marker is `infeasible` for the input with which the run reached it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use binq::paths::{Search, Verdict};
use binq::{Addr, Project};

use crate::support::*;

const SOURCES: [&str; 3] = ["control.c", "values.c", "library.c"];
const CASES: usize = 23;
/// `INPUT` in `matrix.h`.
const INPUT: u32 = 5;

/// Each cell is a compiler and its options. With `-shared`, the cases are in a library.
const EVERYWHERE: &[&str] = &[
    "gcc -O0",
    "gcc -O2 -fstack-protector-all -fstack-clash-protection -D_FORTIFY_SOURCE=2 -fno-plt",
    "gcc -O2 -pg",
    "gcc -Oz",
    "clang -Oz",
    "gcc -O2 -static",
    "gcc -O2 -ftls-model=local-exec -fno-pie -no-pie",
    "gcc -O2 -shared -ftls-model=initial-exec",
];
const ON_X86: &[&str] = &[
    "gcc -O2 -mindirect-branch=thunk -fjump-tables",
    "gcc -O2 -mindirect-branch=thunk-inline",
    "clang -O2 -mretpoline",
    "gcc -O2 -mfunction-return=thunk",
    "gcc -O2 -mfunction-return=thunk-inline",
    "gcc -O2 -mindirect-branch=thunk -mfunction-return=thunk -pg -mfentry -fno-pie -no-pie",
    "gcc -O2 -fcf-protection",
    "gcc -O2 -fsplit-stack",
    "gcc -O2 -shared -ftls-model=global-dynamic",
    "gcc -O2 -shared -ftls-model=local-dynamic",
    "gcc -O2 -shared -mtls-dialect=gnu2",
];
const ON_X86_64: &[&str] = &[
    "clang -O2 -mlvi-cfi",
    "gcc -O2 -pg -mfentry",
    "gcc -O2 -mcmodel=large",
    "gcc -O2 -mcmodel=large -fno-pie -no-pie",
];
const ON_AARCH64: &[&str] = &[
    "gcc -O2 -mbranch-protection=standard",
    "clang -O2 -mbranch-protection=pac-ret+leaf+b-key+bti -march=armv8.5-a",
    "gcc -O2 -mharden-sls=all",
    "gcc -O2 -mcmodel=large -fno-pie -no-pie",
    "gcc -O2 -shared -mtls-dialect=trad -ftls-model=global-dynamic",
    "gcc -O2 -shared -mtls-dialect=trad -ftls-model=local-dynamic",
    "gcc -O2 -shared -mtls-dialect=desc",
];

/// How to build and trace the programs of an architecture.
struct Platform {
    triple: &'static str,
    qemu: &'static str,
    /// What stands before the program counter and the stack pointer in qemu's log.
    registers: [&'static str; 2],
    /// The bytes that a call pushes.
    pushed: u64,
}

#[test]
#[ignore = "needs clang and qemu-x86_64"]
fn x86_64() {
    let platform = Platform { triple: "x86_64-linux-gnu", qemu: "qemu-x86_64", registers: ["RIP=", "RSP="], pushed: 8 };
    check(&platform, &[EVERYWHERE, ON_X86, ON_X86_64]);
}

#[test]
#[ignore = "needs clang, i686-linux-gnu-gcc and qemu-i386"]
fn x86() {
    let qemu = "qemu-i386 -L /usr/i686-linux-gnu";
    check(&Platform { triple: "i686-linux-gnu", qemu, registers: ["EIP=", "ESP="], pushed: 4 }, &[EVERYWHERE, ON_X86]);
}

#[test]
#[ignore = "needs clang, aarch64-linux-gnu-gcc and qemu-aarch64"]
fn aarch64() {
    let (triple, qemu) = ("aarch64-linux-gnu", "qemu-aarch64 -L /usr/aarch64-linux-gnu");
    check(&Platform { triple, qemu, registers: [" PC=", " SP="], pushed: 0 }, &[EVERYWHERE, ON_AARCH64]);
}

fn check(platform: &Platform, cells: &[&[&str]]) {
    let mut report = String::new();
    for cell in cells.concat() {
        let shop = Workshop::new();
        platform.build(&shop, cell);
        let run = Run::record(platform, &shop, cell.contains("-shared"));
        for file in ["full", "stripped"] {
            let project = Project::open(shop.path(file)).unwrap();
            let findings = [
                ("instructions", run.check_instructions(&project)),
                ("reachable functions", run.check_reachable(&project)),
                ("returns", run.check_returns(&project)),
                ("stack deltas", run.check_stack_deltas(&project)),
                ("paths", run.check_paths(&project)),
            ];
            let counts = findings.iter().map(|(what, finding)| format!("{} {what}", finding.agreed));
            println!("{} {cell}, {file}: {}", platform.triple, counts.collect::<Vec<_>>().join(", "));
            for (what, Finding { agreed, fewest, wrong }) in findings {
                if agreed < fewest || !wrong.is_empty() {
                    let (count, first) = (wrong.len(), wrong[..wrong.len().min(5)].join("; "));
                    report += &format!("{cell}, {file}: {what}: {agreed} agree, {count} do not: {first}\n");
                }
            }
        }
    }
    assert!(report.is_empty(), "{}:\n{report}", platform.triple);
}

impl Platform {
    /// Builds the cases into `full` and `stripped`. If these are libraries, `host` runs the first.
    fn build(&self, shop: &Workshop, cell: &str) {
        let (triple, (compiler, flags)) = (self.triple, cell.split_once(' ').unwrap());
        let compiler = if compiler == "gcc" { format!("{triple}-gcc") } else { format!("clang --target={triple}") };
        // Without `-z now`, the run would pass through the linker's code for lazy binding, which is no function's.
        let sources = SOURCES.map(|name| format!("\"$P\"/matrix/{name}")).join(" ");
        let (build, main) = (format!("{compiler} {flags} -w -Wl,-z,now {sources} -o full"), "\"$P\"/matrix/main.c");
        match cell.contains("-shared") {
            true => shell(shop, &format!("{build} -fpic; {compiler} {main} ./full -o host")),
            false => shell(shop, &format!("{build} {main}")),
        };
        shell(shop, &format!("{triple}-strip full -o stripped"));
    }

    /// Runs a program under qemu with `flags`. Gives the address that it prints.
    fn run(&self, shop: &Workshop, flags: &str, program: &str) -> u64 {
        hex(shell(shop, &format!("timeout 60 {} {flags} ./{program}", self.qemu)).trim())
    }

    /// The program counter and the stack pointer before each instruction that runs in `full`.
    fn trace(&self, shop: &Workshop, program: &str, symbol: u64, code: (u64, u64)) -> Vec<(u64, u64)> {
        let loaded = self.run(shop, "", program);
        let bias = loaded - symbol;
        // qemu 8.1 renamed the option.
        let help = run(Command::new(self.qemu.split(' ').next().unwrap()).arg("-h"));
        let step = if help.contains("-one-insn-per-tb") { "-one-insn-per-tb" } else { "-singlestep" };
        let flags = format!("{step} -d cpu,nochain -D trace -dfilter {:#x}..{:#x}", code.0 + bias, code.1 + bias);
        assert_eq!(self.run(shop, &flags, program), loaded, "qemu has loaded the program elsewhere");
        let log = std::fs::read(shop.path("trace")).unwrap();
        let [counters, stack_pointers] = self.registers.map(|name| {
            let value = |at: usize| log[at + name.len()..].split(|byte| !byte.is_ascii_hexdigit()).next().unwrap();
            memchr::memmem::find_iter(&log, name).map(|at| hex(str::from_utf8(value(at)).unwrap())).collect::<Vec<_>>()
        });
        assert_eq!(counters.len(), stack_pointers.len());
        let mut steps: Vec<_> = counters.into_iter().map(|addr| addr - bias).zip(stack_pointers).collect();
        // An instruction is logged again if it repeats, or if a signal comes first.
        steps.dedup();
        steps
    }

    /// The size and text of each instruction, by `objdump`.
    fn disassemble(&self, file: &Path) -> BTreeMap<u64, (u64, String)> {
        let listing = run(Command::new(format!("{}-objdump", self.triple)).args(["-d", "--insn-width=16"]).arg(file));
        let instruction = |line: &str| {
            let [addr, bytes, text] = line.splitn(3, '\t').collect::<Vec<_>>()[..] else { return None };
            let size = bytes.bytes().filter(u8::is_ascii_hexdigit).count() as u64 / 2;
            Some((hex(addr.trim()), (size, text.trim_start_matches("notrack ").trim_start_matches("addr32 ").into())))
        };
        listing.lines().filter_map(instruction).collect()
    }
}

/// What a real run did. Addresses are those of the file.
struct Run {
    symbols: BTreeMap<String, u64>,
    executed: BTreeSet<u64>,
    /// The target of each call that came back, with how far the stack pointer had risen since the target's entry.
    returns: BTreeSet<(u64, i64)>,
    /// The functions that the sources define.
    own: BTreeSet<u64>,
}

/// The outcome of one kind of comparison.
struct Finding {
    agreed: usize,
    /// With fewer agreements, binq has said too little for the comparison to mean anything.
    fewest: usize,
    wrong: Vec<String>,
}

impl Finding {
    fn new(fewest: usize, comparisons: impl Iterator<Item = Result<(), String>>) -> Finding {
        let (agreed, wrong): (Vec<_>, Vec<_>) = comparisons.partition(Result::is_ok);
        Finding { agreed: agreed.len(), fewest, wrong: wrong.into_iter().filter_map(Result::err).collect() }
    }
}

impl Run {
    fn record(platform: &Platform, shop: &Workshop, is_library: bool) -> Run {
        let (symbols, code) = (symbols(&shop.path("full")), platform.disassemble(&shop.path("full")));
        let range = (*code.first_key_value().unwrap().0, *code.last_key_value().unwrap().0);
        let steps = platform.trace(shop, if is_library { "host" } else { "full" }, symbols["control"], range);
        // The calls under way, each with its return address, its target and the stack pointer there.
        let (mut pending, mut returns) = (Vec::<(u64, u64, u64)>::new(), BTreeSet::new());
        for pair in steps.windows(2) {
            let [(from, old_top), (to, top)] = [pair[0], pair[1]];
            // A jump over a `lock` prefix leads into the middle of one of objdump's instructions.
            let Some((size, text)) = code.get(&from) else { continue };
            let mnemonic = text.split_whitespace().next().unwrap();
            if ["call", "bl", "blr"].contains(&mnemonic) && to != from + size && top + platform.pushed == old_top {
                pending.push((from + size, to, top));
            } else if mnemonic.contains("ret") || mnemonic == "br" || mnemonic == "jmp" && text.contains('*') {
                // After an indirect jump, the return may have been in another file.
                if let Some(index) = pending.iter().rposition(|call| call.0 == to) {
                    returns.insert((pending[index].1, top.wrapping_sub(pending[index].2) as i64));
                    pending.truncate(index);
                }
            }
        }
        let text = SOURCES.map(|name| std::fs::read_to_string(program("matrix").join(name)).unwrap()).concat();
        let is_own = |name: &str| {
            let is_defined = |line: &str| line.starts_with("APART") && line.contains(&format!(" {name}("));
            name.starts_with("case_") || name.starts_with("reached_") || text.lines().any(is_defined)
        };
        let own = symbols.iter().filter(|(name, _)| !name.contains('.') && is_own(name)).map(|it| *it.1).collect();
        Run { symbols, executed: steps.into_iter().map(|step| step.0).collect(), returns, own }
    }

    fn check_instructions(&self, project: &Project) -> Finding {
        let known = numbers(project, "SELECT addr FROM instructions");
        let live = numbers(project, "SELECT addr FROM instructions JOIN function_blocks USING (block) WHERE live");
        let compare = |addr: &u64| match live.contains(addr) {
            true => Ok(()),
            false => Err(format!("{} is {}", self.name(*addr), if known.contains(addr) { "dead" } else { "missing" })),
        };
        Finding::new(400, self.executed.iter().map(compare))
    }

    fn check_reachable(&self, project: &Project) -> Finding {
        let (all, reachable) =
            (numbers(project, "SELECT addr FROM functions"), numbers(project, "SELECT function FROM reachable"));
        let compare = |addr: &u64| reachable.contains(addr).then_some(()).ok_or_else(|| self.name(*addr));
        Finding::new(2 * CASES, all.intersection(&self.executed).map(compare))
    }

    fn check_returns(&self, project: &Project) -> Finding {
        let never = numbers(project, "SELECT addr FROM functions WHERE may_return = 'never'");
        let all = numbers(project, "SELECT addr FROM functions");
        let returned: BTreeSet<u64> = self.returns.iter().map(|(entry, _)| *entry).collect();
        let compare = |addr: &u64| if never.contains(addr) { Err(self.name(*addr)) } else { Ok(()) };
        Finding::new(CASES, all.intersection(&returned).map(compare))
    }

    /// binq may leave a delta open, but not that of a function in the sources.
    fn check_stack_deltas(&self, project: &Project) -> Finding {
        let rows = project.sql("SELECT function, stack_delta FROM frames WHERE stack_delta IS NOT NULL").unwrap().rows;
        let deltas: BTreeMap<u64, i64> =
            rows.iter().map(|row| (row[0].as_addr().unwrap().0, row[1].to_string().parse().unwrap())).collect();
        let compare = |(entry, real): &(u64, i64)| match deltas.get(entry) {
            Some(delta) if delta == real => Some(Ok(())),
            None if !self.own.contains(entry) => None,
            delta => Some(Err(format!("{} has {delta:?}, not {real}", self.name(*entry)))),
        };
        Finding::new(CASES, self.returns.iter().filter_map(compare))
    }

    /// `unknown` is no wrong answer, but only `feasible` counts as an agreement.
    fn check_paths(&self, project: &Project) -> Finding {
        let names = self.symbols.keys().filter_map(|name| name.strip_prefix("case_"));
        let names: Vec<&str> = names.filter(|name| !name.contains('.')).collect();
        assert_eq!(names.len(), CASES);
        let compare = |name: &&str| {
            let [start, marker] = ["case", "reached"].map(|kind| self.symbols[&format!("{kind}_{name}")]);
            assert!(self.executed.contains(&marker), "the run does not reach the marker of `{name}`");
            let search = Search::from(Addr(start)).to(Addr(marker));
            let search = search.assert_at(Addr(start), &format!("arg0[0..32] == {INPUT}")).limits(|limits| {
                (limits.work, limits.time) = (Some(20_000), Duration::from_secs(60));
            });
            match project.search(&search).map(|answer| answer.verdict) {
                Ok(Verdict::Feasible) => Some(Ok(())),
                Ok(Verdict::Infeasible) => Some(Err(format!("{name} is infeasible"))),
                Ok(_) => None,
                Err(error) => Some(Err(format!("{name}: {error}"))),
            }
        };
        Finding::new(CASES / 2, names.iter().filter_map(compare))
    }

    fn name(&self, addr: u64) -> String {
        let before = self.symbols.iter().filter(|(name, start)| **start <= addr && !name.starts_with('$'));
        match before.max_by_key(|(_, start)| **start) {
            Some((name, start)) if *start == addr => name.clone(),
            Some((name, start)) => format!("{name}+{:#x}", addr - start),
            None => format!("{addr:#x}"),
        }
    }
}
