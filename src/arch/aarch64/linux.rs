//! The structures and constants of Linux on AArch64.

use crate::arch::StatField::*;
use crate::arch::{LinuxAbi, StatLayout, VaList};

#[rustfmt::skip]
const STAT: StatLayout = StatLayout {
    size: 128,
    fields: &[
        (Device, 0, 8), (Inode, 8, 8), (Mode, 16, 4), (Links, 20, 4), (Owner, 24, 4), (Owner, 28, 4), (Size, 48, 8),
        (BlockSize, 56, 4), (Blocks, 64, 8), (Time, 72, 8), (Time, 88, 8), (Time, 104, 8),
    ],
};

pub(super) const LINUX: LinuxAbi = LinuxAbi {
    va_list: VaList::Tops,
    is_char_signed: false,
    canary: None,
    has_variables_below_thread_pointer: false,
    mutex_size: 48,
    only_folders: 0o40_000,
    stat: STAT,
    stat64: STAT,
};
