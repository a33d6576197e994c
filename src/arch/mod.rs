//! What binq knows of instruction sets: one folder an architecture.

mod x86;
