//! The inputs of a process, and the shell commands that give them to a program.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// All that a run of a program is given.
///
/// The run starts in a new folder that holds only `files`, and its environment has only `environment`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Command {
    /// The arguments after the program's name.
    pub arguments: Vec<Vec<u8>>,
    /// The environment variables, by their names.
    pub environment: BTreeMap<String, Vec<u8>>,
    /// All of standard input.
    pub stdin: Vec<u8>,
    /// The contents of the files in the working folder, by their names. No name has a slash.
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Command {
    /// A line for a POSIX shell that runs `program`. It writes the files to the current folder.
    pub fn shell_line(&self, program: &str) -> String {
        self.steps(&word(program.as_bytes())).join("; ")
    }

    /// A script for a POSIX shell that runs `program` in a temporary folder. `program` should be an absolute path. The
    /// script takes another path as its argument.
    pub fn script(&self, program: &str) -> String {
        let lines = [
            "#!/bin/sh".into(),
            "# Runs a program on inputs that binq has found. An argument replaces the program's path.".into(),
            format!("program={}", word(program.as_bytes())),
            r#"case ${1-} in '') ;; /*) program=$1 ;; *) program=$PWD/$1 ;; esac"#.into(),
            r#"folder=$(mktemp -d) && cd "$folder" || exit"#.into(),
            r#"trap 'rm -rf "$folder"' EXIT"#.into(),
        ];
        lines.into_iter().chain(self.steps(r#""$program""#)).map(|line| line + "\n").collect()
    }

    /// The number of bytes, with one for each part, so that a shorter command is a simpler one.
    pub(crate) fn size(&self) -> usize {
        let named = self.environment.iter().chain(&self.files).map(|(name, bytes)| name.len() + bytes.len() + 1);
        self.arguments.iter().map(|argument| argument.len() + 1).chain(named).sum::<usize>() + self.stdin.len()
    }

    /// As a JSON object, with all bytes in hexadecimal.
    pub(crate) fn as_json(&self) -> serde_json::Value {
        let by_name = |parts: &BTreeMap<String, Vec<u8>>| -> serde_json::Map<_, _> {
            parts.iter().map(|(name, bytes)| (name.clone(), hex::encode(bytes).into())).collect()
        };
        serde_json::json!({
            "arguments": self.arguments.iter().map(hex::encode).collect::<Vec<_>>(),
            "environment": by_name(&self.environment),
            "stdin": hex::encode(&self.stdin),
            "files": by_name(&self.files),
        })
    }

    /// `program` is a word for the shell.
    fn steps(&self, program: &str) -> Vec<String> {
        let write = |(name, bytes): (&String, &Vec<u8>)| format!("{} > {}", print(bytes), word(name.as_bytes()));
        let assign = |(name, value): (&String, &Vec<u8>)| word(&[name.as_bytes(), b"=", value].concat());
        let mut words = vec!["env".into(), "-i".into()];
        words.extend(self.environment.iter().map(assign));
        words.push(program.into());
        words.extend(self.arguments.iter().map(|argument| word(argument)));
        let run = format!("{} | {}", print(&self.stdin), words.join(" "));
        self.files.iter().map(write).chain([run]).collect()
    }
}

/// A word that stands for `bytes`, and that is safe to show on a terminal unless it ends in a newline.
fn word(bytes: &[u8]) -> String {
    if !bytes.is_empty() && bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-+=_./,:@%".contains(byte)) {
        return String::from_utf8_lossy(bytes).into();
    }
    // A command substitution loses the newlines at its end.
    let (text, newlines) = bytes.split_at(bytes.iter().rposition(|byte| *byte != b'\n').map_or(0, |last| last + 1));
    let quoted = match text.iter().all(|byte| (b' '..=b'~').contains(byte)) {
        true => format!("'{}'", String::from_utf8_lossy(text).replace('\'', r"'\''")),
        false => format!(r#""$({})""#, print(text)),
    };
    if newlines.is_empty() { quoted } else { format!("{quoted}'{}'", "\n".repeat(newlines.len())) }
}

/// A command that writes `bytes`.
fn print(bytes: &[u8]) -> String {
    let escaped = bytes.iter().enumerate().map(|(index, byte)| match byte {
        b'\n' => r"\n".into(),
        b'%' => "%%".into(),
        b'\\' => r"\\".into(),
        // A leading dash would be an option, and `!` recalls a command in an interactive shell.
        b' '..=b'~' if !b"'!".contains(byte) && (index, *byte) != (0, b'-') => char::from(*byte).into(),
        _ => format!(r"\{byte:03o}"),
    });
    format!("printf '{}'", escaped.collect::<String>())
}
