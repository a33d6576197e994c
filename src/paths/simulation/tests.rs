//! The oracle: each program of `tests/programs/library/` has to print the same in a simulation as in a real run.
//!
//! `BINQ_ORACLE` narrows the programs to one name, and `BINQ_ORACLE_SEEDS` sets the number of seeds.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{self, Stdio};
use std::time::Duration;

use super::terms::Tracked;
use super::*;
use crate::Project;
use crate::paths::Search;

/// The standard input of every run.
const STDIN: &[u8] = b"first line\nsecond line\n12 0x1f word 2.5\nno newline";
/// The symbols that no program calls, each group after its reason.
const UNCALLED: &[(&str, &str)] = &[
    ("the headers and the libraries of today no longer use them", "cfree xstat lxstat fxstat fxstatat bsd_signal gets"),
    ("the compiler or the start files call them", "stack_chk_fail_local cxa_finalize memcmpeq"),
    ("it is a part of the program, and calls __cxa_atexit", "atexit"),
    ("they would change the machine", "syslog vsyslog openlog closelog sync"),
];
/// How the symbols begin that `tests/it/paths/` compares with real runs: those of C++, and jumps.
const TESTED_ELSEWHERE: [&str; 6] = ["_Z", "__cxa_", "_Unwind_", "__gxx_", "__dynamic_cast", "__gcc_"];

/// All that a run has written to standard output and error, and the symbols of the models that it has called.
#[derive(Default)]
pub(crate) struct Transcript {
    pub(super) printed: [Vec<Tracked>; 2],
    pub(super) called: BTreeSet<String>,
}

#[test]
fn each_model_does_what_the_library_does() {
    let called =
        compare_all(&[("cc -O1 -fno-builtin", "", 2), ("cc -O2 -D_FORTIFY_SOURCE=2 -D_FILE_OFFSET_BITS=64", "", 1)]);
    let mut known: BTreeSet<String> = called.iter().map(|symbol| function_of(symbol)).collect();
    known.extend(UNCALLED.iter().flat_map(|(_, symbols)| symbols.split_whitespace().map(function_of)));
    let is_elsewhere =
        |symbol: &str| symbol.contains("jmp") || TESTED_ELSEWHERE.iter().any(|it| symbol.starts_with(it));
    let uncalled: Vec<&str> =
        library::symbols().filter(|it| !known.contains(&function_of(it)) && !is_elsewhere(it)).collect();
    assert!(uncalled.is_empty() || std::env::var("BINQ_ORACLE").is_ok(), "no program calls {}", uncalled.join(" "));
}

#[test]
fn the_models_stand_in_for_a_library_that_is_linked_in() {
    compare_all(&[("cc -O1 -fno-builtin -static -DIS_STATIC", "", 1)]);
}

#[test]
#[ignore = "needs cross compilers and qemu"]
fn each_model_does_what_the_library_does_on_other_targets() {
    compare_all(&[
        ("i686-linux-gnu-gcc -O1 -fno-builtin -D_FILE_OFFSET_BITS=64", "qemu-i386 -L /usr/i686-linux-gnu", 1),
        ("aarch64-linux-gnu-gcc -O1 -fno-builtin", "qemu-aarch64 -L /usr/aarch64-linux-gnu", 1),
    ]);
}

/// The name of the function that a symbol is a variant of.
fn function_of(symbol: &str) -> String {
    let name = ["isoc99_", "isoc23_", "_chk", "_unlocked", "64", "_2"]
        .iter()
        .fold(symbol.to_owned(), |name, it| name.replace(it, ""));
    name.trim_start_matches('_').into()
}

/// Each build is a compiler with its flags, an emulator, and a number of seeds. Gives the symbols that were called.
fn compare_all(builds: &[(&str, &str, u32)]) -> BTreeSet<String> {
    let (folder, only) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/library"), std::env::var("BINQ_ORACLE"));
    let mut sources: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    sources.retain(|it| {
        it.extension().unwrap() == "c" && only.as_ref().ok().is_none_or(|only| it.file_stem().unwrap() == &**only)
    });
    sources.sort();
    let (mut called, mut faults) = (BTreeSet::new(), Vec::new());
    for (compiler, emulator, seeds) in builds {
        let seeds = std::env::var("BINQ_ORACLE_SEEDS").map_or(*seeds, |count| count.parse().unwrap());
        // One file for all the programs, because analysing a static library takes longer than the runs.
        let scratch = tempfile::tempdir().unwrap();
        let binary = scratch.path().join("oracle");
        let mut words = compiler.split_whitespace();
        let mut build = process::Command::new(words.next().unwrap());
        build
            .args(words)
            .args(["-w", "-o"])
            .arg(&binary)
            .arg(folder.join("main.c"))
            .args(sources.iter().filter(|it| !it.ends_with("main.c")));
        assert!(build.arg("-lm").status().unwrap().success(), "{compiler} fails");
        with_simulator(&binary, |simulator| {
            for name in sources.iter().map(|it| it.file_stem().unwrap().to_str().unwrap()).filter(|it| *it != "main") {
                // A program that can end in many ways takes another for each seed.
                let mut compare =
                    |seed: u32| compare(simulator, &binary, emulator, [&seed.to_string(), name], &mut called);
                let fault =
                    (1..=if name == "endings" { 16 } else { seeds }).find_map(|seed| Some((seed, compare(seed)?)));
                faults.extend(fault.map(|(seed, fault)| format!("{name}.c, seed {seed}, {compiler}: {fault}")));
            }
        });
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    called
}

fn with_simulator(binary: &Path, test: impl FnOnce(&Simulator)) {
    let project = Project::open(binary).unwrap();
    let search = Search::from(project.address_of("main").unwrap());
    let ask = project.ask(&search, |db, question| {
        let deadline = Deadline::new(Duration::from_secs(3600), &db.context().interrupt);
        test(&Simulator::new(&Program::new(db, question).unwrap(), &deadline).unwrap());
    });
    ask.unwrap();
}

/// Says how the simulation differs from the real run, if it does.
fn compare(
    simulator: &Simulator,
    binary: &Path,
    emulator: &str,
    arguments: [&str; 2],
    called: &mut BTreeSet<String>,
) -> Option<String> {
    let real = run_for_real(binary, emulator, arguments);
    let command = Command { arguments: arguments.map(Vec::from).into(), stdin: STDIN.into(), ..Command::default() };
    let plan = Plan {
        setting: Setting::default(),
        length: 20_000_000,
        is_pruned: false,
        is_traced: false,
        lists_blocks: false,
    };
    let Run { stop, transcript, .. } = simulator.run(&command, plan);
    called.extend(transcript.called);
    if stop != Stop::Ended {
        let last =
            real[0].split(|byte| *byte == b'\n').nth(transcript.printed[0].iter().filter(|it| it.is_newline()).count());
        return Some(format!("{stop:?}, at or after the line \"{}\"", last.unwrap_or_default().escape_ascii()));
    }
    real.iter().zip(&transcript.printed).find_map(|(real, simulated)| first_difference(real, simulated))
}

/// Gives standard output and standard error, which are pipes as in the default setting.
fn run_for_real(binary: &Path, emulator: &str, arguments: [&str; 2]) -> [Vec<u8>; 2] {
    let folder = tempfile::tempdir().unwrap();
    let (reader, mut writer) = std::io::pipe().unwrap();
    std::io::Write::write_all(&mut writer, STDIN).unwrap();
    drop(writer);
    let mut run = process::Command::new("timeout");
    run.args(["20", "env", "-i"]).args(emulator.split_whitespace().enumerate().map(|(index, word)| match index {
        // `env -i` has no `PATH` to find the emulator with.
        0 => format!("/usr/bin/{word}"),
        _ => word.into(),
    }));
    let output = run.arg(binary).args(arguments).current_dir(&folder).stdin(Stdio::from(reader)).output().unwrap();
    // These tell of the program's end, and are not its own words.
    let is_own = |line: &&[u8]| !line.starts_with(b"qemu: ") && !line.starts_with(b"timeout: ");
    [output.stdout, output.stderr.split_inclusive(|byte| *byte == b'\n').filter(is_own).flatten().copied().collect()]
}

/// An undefined bit of the simulation matches either value.
fn first_difference(real: &[u8], simulated: &[Tracked]) -> Option<String> {
    let agrees = |(real, own): &(&u8, &Tracked)| u64::from(**real) & !own.bits.undefined() == own.value();
    let same = real.iter().zip(simulated).take_while(agrees).count();
    let start = real[..same].iter().rposition(|byte| *byte == b'\n').map_or(0, |newline| newline + 1);
    let line =
        |text: &[u8]| text[start..].split(|byte| *byte == b'\n').next().unwrap_or_default().escape_ascii().to_string();
    let simulated: Vec<u8> = simulated.iter().map(|byte| byte.value() as u8).collect();
    (same < real.len().max(simulated.len()))
        .then(|| format!("\n       real {}\n  simulated {}", line(real), line(&simulated)))
}
