//! Searches from `main` whose answers are commands. A real run of each command is the judge.

use std::process::{Command, Output};

use binq::paths::Verdict::*;
use binq::paths::{FoundPath, Strategy};

use super::*;

const HEADERS: &str =
    "#include <errno.h>\n#include <fcntl.h>\n#include <getopt.h>\n#include <math.h>\n#include <setjmp.h>
    #include <stdlib.h>\n#include <string.h>\n#include <sys/stat.h>\n#include <time.h>\n#include <unistd.h>\n";

fn subject(compiler: &str, body: &str) -> Subject {
    let (before, inside) = body.split_once("MAIN").unwrap_or(("", body));
    let source = format!("{HEADERS}{before}\nint main(int argc, char **argv) {{ {inside}\nreturn 0; }}");
    Subject::new(&format!("{compiler} -w -Wl,--no-as-needed -lm"), &source)
}

/// Runs the script of a path.
fn run(it: &Subject, path: &FoundPath) -> Output {
    let script = path.command.as_ref().unwrap().script(it.shop.path("full").to_str().unwrap());
    let script = it.shop.file("witness.sh", script);
    Command::new("timeout").args(["10", "sh"]).arg(script).current_dir(it.shop.path("")).output().unwrap()
}

/// The confirmed path to `target`, which a real run takes.
#[track_caller]
fn confirmed(compiler: &str, body: &str) -> FoundPath {
    let it = subject(compiler, body);
    let path = it.expect(&it.from("main"), Feasible).paths.remove(0);
    assert!(path.confirmed && path.assumptions.is_empty(), "{compiler}: {body}: {:?}", path.assumptions);
    assert_eq!(run(&it, &path).status.code(), Some(42), "{compiler}: {body}: {:?}", path.command);
    path
}

#[test]
fn each_kind_of_input_is_found_without_its_size() {
    let bodies = [
        r#"for (int c; (c = getopt(argc, argv, "qk:")) != -1;) if (c == 'k' && !strcmp(optarg, "on")) target();"#,
        r#"static const struct option names[] = {{"depth", 1, 0, 300}, {0}};
           int depth = 0, loud = 0;
           for (int c; (c = getopt_long(argc, argv, "v", names, 0)) != -1;) c == 300 ? depth = atoi(optarg) : loud++;
           if (depth == -7305 && loud == 3 && argc - optind == 2) target();"#,
        r#"opterr = 0; if (getopt(argc, argv, "ab") == '?' && optopt == 'H') target();"#,
        r#"char *mode = getenv("MODE"); if (mode && strlen(mode) == 11 && mode[10] == '!') target();"#,
        r#"unsigned low, high; scanf("%x %x", &low, &high); if (low == 0xc0ffee && high == 0xfacade) target();"#,
        r#"if (getc_unlocked(stdin) == 'o' && getc_unlocked(stdin) == 'k') target();"#,
        r#"char line[64]; if (!fgets(line, sizeof line, stdin)) return 1;
           line[strcspn(line, "\n")] = 0;
           if (strlen(line) != 9) return 1;
           for (int i = 0; i < 9; i++) if ((line[i] ^ i) != "password!"[i]) return 1;
           target();"#,
        r#"struct stat about; char head[4]; int file = argc > 1 ? open(argv[1], O_RDONLY) : -1;
           if (!fstat(file, &about) && about.st_size == 70 && read(file, head, 4) == 4 && !memcmp(head, "\0\377b\n", 4))
               target();"#,
        r#"if (argc == 2 && atof(argv[1]) == 4.25) target();"#,
        r#"if (argc == 2 && *argv[1] >= '0' && *argv[1] <= '9' && fabs(cos(*argv[1] - '0') + 0.4161) < 0.001) target();"#,
        r#"int rounds = 0; if (argc != 2) return 1;
           for (volatile long n = *argv[1] + 700; n != 1; rounds++) n = n % 3 == 0 ? n / 3 : n % 2 == 0 ? n / 2 : 5 * n + 1;
           if (rounds == 96) target();"#,
        r#"static int mode; static void finish(void) { if (mode == 'y') target(); } MAIN atexit(finish); mode = getchar();"#,
        r#"static jmp_buf back; __attribute__((noinline)) static void attempt(void) { if (getchar() == 'j') longjmp(back, 5); }
           MAIN if (setjmp(back) == 5) target(); attempt();"#,
    ];
    for body in bodies {
        ["cc -O0", "cc -O2"].into_iter().for_each(|compiler| drop(confirmed(compiler, body)));
    }
}

#[test]
fn a_witness_is_short() {
    let body = r#"int seen = 0; for (int c; (c = getopt(argc, argv, "abcdk:")) != -1;) seen |= c == 'd';
        if (getenv("OTHER")) puts("set");
        if (seen && getchar() == 'x') target();"#;
    let command = confirmed("cc -O1", body).command.unwrap();
    assert_eq!(command.shell_line("tool"), "printf 'x' | env -i tool -d");
}

#[test]
fn what_a_command_cannot_decide_is_not_confirmed() {
    let conditions = [
        "!malloc(16)",
        "time(0) % 2 == 0",
        "getuid() != 0",
        "(srand(time(0)), rand() % 100 != 0)",
        "lseek(0, 0, SEEK_CUR) < 0",
        "!strchr(argv[0], '/')",
        "strlen(argv[0]) > 60",
        "fopen(\"/etc/hostname\", \"r\")",
        "((volatile int *)&argc)[40] == 0x5eed",
        "!((unsigned long)malloc(1) >> 4 & 1)",
        "argc == 2 && strcmp(argv[1], argv[0]) == -3",
    ];
    for condition in conditions {
        let it = subject("cc -O0", &format!("if ({condition}) target();"));
        let answer = it.ask(&it.from("main").limits(|limits| limits.work = Some(300_000)));
        assert_ne!(answer.verdict, Infeasible, "{condition}");
        assert!(
            answer.paths.iter().all(|path| !path.confirmed && !path.assumptions.is_empty()),
            "{condition}: {answer:?}"
        );
    }
}

#[test]
fn a_text_is_printed_however_it_is_made() {
    let it = subject(
        "cc -O1 -fno-builtin",
        r#"if (argc < 3) return fputs("too few words\n", stderr);
           if (!strcmp(argv[1], "sum")) printf("total: %d for %s\n", 3 * atoi(argv[2]) + 1, argv[argc - 1]);
           if (!strcmp(argv[1], "lost")) printf("never flushed"), _exit(0);
           if (!strcmp(argv[1], "slow")) for (const char *next = "one by one"; *next; next++) putchar_unlocked(*next);"#,
    );
    let search = |text: &str| Search::from(it.at("main")).prints(text).limits(|limits| limits.work = Some(2_000_000));
    for text in ["too few words", "total: 3703 for", "one by one"] {
        let path = it.expect(&search(text), Feasible).paths.remove(0);
        let output = run(&it, &path);
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(path.confirmed && printed.contains(text), "{text}: {:?} prints {printed}", path.command);
    }
    assert!(it.ask(&search("never flushed")).paths.iter().all(|path| !path.confirmed));
    assert_eq!(it.ask(&search("too few words").strategy(Strategy::Concolic).avoid(it.at("fputs"))).verdict, Unknown);
}

#[test]
fn from_a_function_constant_output_is_followed() {
    let it = subject(
        "cc -O0",
        r#"void greet(int n) { fputs("good ", stdout); if (n == 77) printf("%s %d\n", "day", 5); } MAIN"#,
    );
    let search = |text: &str| Search::from(it.at("greet")).prints(text);
    let answer = it.expect(&search("good day 5"), Feasible);
    assert_eq!((number(&answer, "arg0") as u32, &answer.paths[0].command), (77, &None));
    it.expect(&search("good night"), Infeasible);
    let other = subject("cc -O0", r#"void count(int n) { printf("%d\n", n); } MAIN"#);
    other.expect_limit(&Search::from(other.at("count")).prints("12"), LimitKind::Output);
}

#[test]
fn unknown_names_the_function_that_stopped_the_runs() {
    let it = subject("cc -O0", "int socket(); MAIN if (socket(1, 1, 0) >= 0) puts(\"open\");");
    let answer = it.ask(&Search::from(it.at("main")).prints("open").strategy(Strategy::Concolic));
    assert!(answer.reason().unwrap().contains("a run calls socket, which binq does not simulate"), "{answer:?}");
}

#[test]
fn the_shell_gets_every_byte_as_it_is() {
    let shop = Workshop::new();
    let show = "#!/bin/sh\nprintf '%s|' \"$@\" \"$VALUE\"; /bin/cat - './-a $(b)'\n";
    let program = shop.file("it's a $program", show);
    std::fs::set_permissions(&program, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    let every: Vec<u8> = (1..=255).collect();
    let mut command = binq::paths::Command::default();
    command.arguments = [&every[..], b"", b"-n", b"$(touch x)`a`\\'\"!", b"\nline\n\n", b"%s\\c"].map(Vec::from).into();
    command.environment.insert("VALUE".into(), every.clone());
    command.stdin = [b"-\0", &every[..]].concat();
    command.files.insert("-a $(b)".into(), command.stdin.clone());
    let words = command.arguments.iter().chain([&every]).flat_map(|word| [&word[..], b"|"].concat());
    let expected: Vec<u8> = words.chain(command.stdin.repeat(2)).collect();
    let program = program.to_str().unwrap();
    for text in [command.script(program), command.shell_line(program)] {
        assert!(text.bytes().all(|byte| byte == b'\n' || (b' '..=b'~').contains(&byte)), "{text}");
        let output = Command::new("sh").arg(shop.file("run.sh", text)).current_dir(shop.path("")).output().unwrap();
        assert_eq!(output.stdout, expected, "{}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn the_command_line_and_sql_give_the_command() {
    let it = subject("cc -O1", r#"if (argc == 2 && !strcmp(argv[1], "it's") && getchar() == 'x') puts("you win");"#);
    let ask =
        |more: &[&str]| it.shop.stdout(&[&["path", "full", "--from", "main", "--prints", "you win"], more].concat());
    let text = ask(&["--script", "win.sh"]);
    assert!(
        text.starts_with("feasible\n") && text.contains("\n  confirmed: ") && text.contains(r"full 'it'\''s'"),
        "{text}"
    );
    assert_eq!(shell(&it.shop, "./win.sh"), "you win\n");
    let json: serde_json::Value = serde_json::from_str(&ask(&["--format", "json"])).unwrap();
    let command = serde_json::json!({"arguments": ["69742773"], "environment": {}, "stdin": "78", "files": {}});
    assert_eq!((&json["paths"][0]["confirmed"], &json["paths"][0]["command"]), (&true.into(), &command));
    let sql = "SELECT verdict || confirmed || (command ->> 'stdin') FROM prints('main', 'you win')";
    assert_eq!(lines(&it.project, sql), ["feasible178"]);
}

#[test]
fn what_a_real_run_does_is_never_infeasible_from_a_function() {
    let bodies = [
        "if (feof_unlocked(stdin)) return; while (getchar() != EOF); if (feof_unlocked(stdin)) target();",
        r#"FILE *file = fopen("/dev/null", "r"); if (feof_unlocked(file)) return; fgetc(file); if (feof_unlocked(file)) target();"#,
        "size_t size = 100; char *own = calloc(1, size), *line = own; getline(&line, &size, stdin); if (*own == '7') target();",
        r#"char sign[2]; if (scanf("%1[+-*/]", sign) != 1 && getchar() == '7') target();"#,
        r#"char byte; long got; asm volatile("syscall" : "=a"(got) : "a"(0), "D"(99), "S"(&byte), "d"(1) : "rcx", "r11", "memory");
           if (got == -9) target();"#,
        r#"volatile float one = 1, three = 3, before = one / three; unsigned mode = 0x3f80;
           asm volatile("ldmxcsr %0" : : "m"(mode) : "memory"); if (one / three != before) target();"#,
    ];
    for body in bodies {
        let it = subject("cc -O2", &format!("KEEP void start(void) {{ {body} }} MAIN start();"));
        assert_eq!(shell(&it.shop, "echo 7 | ./full || echo $?").trim(), "42", "{body}");
        assert_ne!(it.ask(&it.from("start").stdin(2)).verdict, Infeasible, "{body}");
    }
}

#[test]
fn a_read_stores_only_what_it_gets() {
    let body =
        "KEEP void start(int file) { char byte = 0; if (file && read(file, &byte, 1) == 0 && byte) target(); } MAIN";
    let it = subject("cc -O0", body);
    assert_ne!(it.ask(&it.from("start")).verdict, Feasible);
}

#[test]
#[ignore = "needs python3 and clang"]
fn generated_programs_get_no_wrong_verdict() {
    let (script, shop) = (concat!(env!("CARGO_MANIFEST_DIR"), "/bench/generated.py"), Workshop::new());
    let mut command = Command::new("python3");
    command.arg(script).args(["--seeds", "0..20", "--jobs", "1", "--max-work", "400000", "--timeout", "30"]);
    command
        .args(["--least-confirmed", "60"])
        .env("BINQ", env!("CARGO_BIN_EXE_binq"))
        .env("CARGO_TARGET_DIR", shop.path(""));
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}
