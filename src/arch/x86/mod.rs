//! x86-64 and 32-bit x86, decoded by iced-x86.
