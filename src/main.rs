//! The `binq` command.

fn main() -> std::process::ExitCode {
    binq::cli::main()
}
