//! Simulated runs of C++ programs. A real run is the oracle.

use super::*;

/// A program of `tests/programs/cxx/`, as one compiler builds it.
struct Build {
    shop: Workshop,
    project: Project,
    compiler: &'static str,
    emulator: &'static str,
}

/// Each with what runs its programs.
const COMPILERS: [(&str, &str); 4] = [
    ("g++ -O0", ""),
    ("clang++ -O2 -fno-pie -no-pie", ""),
    ("i686-linux-gnu-g++ -O2", "qemu-i386 -L /usr/i686-linux-gnu"),
    ("aarch64-linux-gnu-g++ -O1", "qemu-aarch64 -L /usr/aarch64-linux-gnu"),
];

/// The most bytes that a question can want printed.
const LONGEST_TEXT: usize = 1024;

impl Build {
    fn all(name: &str) -> impl Iterator<Item = Build> {
        COMPILERS.into_iter().map(move |(compiler, emulator)| {
            let shop = Workshop::new();
            shell(&shop, &format!("{compiler} -std=c++17 -w $P/cxx/{name}.cpp -o program"));
            Build { project: Project::open(shop.path("program")).unwrap(), shop, compiler, emulator }
        })
    }

    /// The confirmed command that prints `text`, as a line for the shell.
    fn command_for(&self, text: &str) -> Result<String, String> {
        let search = Search::from(self.project.address_of("main").unwrap()).prints(text);
        let answer = self.project.search(&search).unwrap();
        match answer.paths.first().filter(|path| path.confirmed).and_then(|path| path.command.as_ref()) {
            Some(command) => Ok(command.shell_line("./run")),
            None => Err(format!("{}: {} {:?}", self.compiler, answer.verdict, answer.reason())),
        }
    }

    fn run(&self, line: &str) -> String {
        self.shop.file("run", format!("#!/bin/sh\nexec timeout 10 {} ./program \"$@\"\n", self.emulator));
        shell(&self.shop, &format!("chmod +x run; ulimit -c 0; ({line}) < /dev/null 2>&1 || true"))
    }
}

fn check_whole_output(name: &str) {
    for build in Build::all(name) {
        let output = build.run("./run");
        assert!(output.lines().count() > 10, "{output}");
        for piece in output.as_bytes().chunks(LONGEST_TEXT).map(|piece| str::from_utf8(piece).unwrap()) {
            build.command_for(piece).unwrap_or_else(|error| panic!("{error}, for\n{piece}"));
        }
    }
}

#[test]
#[ignore = "needs g++, clang, cross compilers and qemu"]
fn exceptions_are_caught_as_in_a_real_run() {
    check_whole_output("exceptions");
}

#[test]
#[ignore = "needs g++, clang, cross compilers and qemu"]
fn strings_and_containers_change_as_in_a_real_run() {
    check_whole_output("strings");
}

#[test]
#[ignore = "needs g++, clang, cross compilers and qemu"]
fn streams_format_and_parse_as_in_a_real_run() {
    check_whole_output("streams");
}

#[test]
#[ignore = "needs g++, clang, cross compilers and qemu"]
fn a_search_finds_the_input_for_each_message() {
    let messages = [
        "jumped back",
        "equal word",
        "decoded word",
        "reversed word",
        "caught it: a bad number",
        "found in line",
        "parsed field",
        "cleaned up\nterminate called after throwing an instance of 'app::Failure'\n",
        "terminate called after throwing an instance of 'std::runtime_error'\n  what():  far too large\n",
    ];
    for build in Build::all("passwords") {
        for message in messages {
            let line = build.command_for(message).unwrap_or_else(|error| panic!("{message}: {error}"));
            assert!(build.run(&line).contains(message), "{}: {line}", build.compiler);
        }
    }
}
