//! `binq completions` and `binq man`.

use clap::CommandFactory;

use super::{Cli, Session};
use crate::{Error, ErrorKind, Result};

/// Print a shell completion script for binq
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq completions bash > ~/.local/share/bash-completion/completions/binq")]
pub(super) struct CompletionsCommand {
    /// The shell to print the script for
    shell: clap_complete::Shell,
}

/// Print the manual page of binq, or of one command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq man patch | man -l -")]
pub(super) struct ManCommand {
    /// The command whose page to print [default: the page of binq itself]
    command: Option<String>,
}

impl CompletionsCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "binq", &mut script);
        session.output.text(&String::from_utf8_lossy(&script))
    }
}

impl ManCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let mut cli = Cli::command();
        cli.build();
        let unknown = |name: &str| {
            let error = Error::new(ErrorKind::Usage, format!("`{name}` is no command"));
            error.suggesting(name, cli.get_subcommands().map(|command| command.get_name()))
        };
        let command = self.command.map_or(Ok(&cli), |name| cli.find_subcommand(&name).ok_or_else(|| unknown(&name)))?;
        let mut page = Vec::new();
        let rendered = clap_mangen::Man::new(command.clone()).render(&mut page);
        rendered.map_err(|error| Error::new(ErrorKind::Io, error.to_string()))?;
        session.output.text(&String::from_utf8_lossy(&page))
    }
}
