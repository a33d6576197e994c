//! Searches for paths, and checks. The real program is the judge of every witness.

mod byte_order;
mod calls;
mod checks;
mod command;
mod commands;
mod cxx;
mod library;
mod linking;
mod models;
mod saved;
mod semantics;
mod suite;

use binq::paths::{Answer, InputValue, LimitKind, Search, Verdict};
use binq::{Addr, Project};

use crate::support::*;

/// A C program with a `target`, and a project of it.
struct Subject {
    shop: Workshop,
    project: Project,
}

impl Subject {
    /// `source` follows `harness.h`, and has no `main` unless it defines `OWN_MAIN` first.
    fn new(compiler: &str, source: &str) -> Subject {
        let (shop, harness) = (Workshop::new(), program("paths/harness.h"));
        let own = if source.contains("int main(") { "#define OWN_MAIN" } else { "" };
        let check =
            if source.contains("check(ARGUMENTS)") || !own.is_empty() { "" } else { "void check(ARGUMENTS) {}" };
        let text = format!("{own}\n#include <stdio.h>\n#include {harness:?}\n{source}\n{check}\n");
        let binary = shop.build(compiler, &shop.file("subject.c", text)).0;
        Subject { project: Project::open(binary).unwrap(), shop }
    }

    fn at(&self, place: &str) -> Addr {
        self.project.address_of(place).unwrap()
    }

    /// From `start` to `target`.
    fn from(&self, start: &str) -> Search {
        Search::from(self.at(start)).to(self.at("target"))
    }

    fn ask(&self, search: &Search) -> Answer {
        self.project.search(search).unwrap()
    }

    #[track_caller]
    fn expect(&self, search: &Search, verdict: Verdict) -> Answer {
        let answer = self.ask(search);
        assert_eq!(answer.verdict, verdict, "{search:?}: {answer:?}");
        answer
    }

    #[track_caller]
    fn expect_limit(&self, search: &Search, kind: LimitKind) {
        let answer = self.expect(search, Verdict::Unknown);
        assert_eq!(answer.limits[0].kind, kind, "{answer:?}");
    }
}

/// An input of the first path.
#[track_caller]
fn number(answer: &Answer, name: &str) -> u64 {
    let Some(InputValue::Number(number)) = answer.paths[0].input(name) else { panic!("no {name} in {answer:?}") };
    *number
}

/// The exit status of the real program on a witness.
fn status(shop: &Workshop, emulator: &str, path: &binq::paths::FoundPath) -> Option<i32> {
    use std::os::unix::ffi::OsStrExt;
    let mut words = emulator.split_whitespace().map(Into::into).chain([shop.path("full")]);
    let mut command = std::process::Command::new(words.next().unwrap());
    command.args(words).stdout(std::process::Stdio::null()).stdin(std::process::Stdio::null());
    for input in &path.inputs {
        match (&*input.name, &input.value) {
            ("stdin", InputValue::Bytes(bytes)) => {
                command.stdin(std::fs::File::open(shop.file("stdin", bytes)).unwrap())
            }
            (name, InputValue::Bytes(bytes)) if name != "argv0" => command.arg(std::ffi::OsStr::from_bytes(bytes)),
            (name, number) if name.starts_with("arg") && path.input("argv1").is_none() => {
                command.arg(number.to_string())
            }
            _ => continue,
        };
    }
    command.status().unwrap().code()
}
