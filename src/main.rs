//! The `binq` command.
fn main() {}
