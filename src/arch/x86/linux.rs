//! The structures and constants of Linux on x86.

use crate::arch::StatField::*;
use crate::arch::{LinuxAbi, StatLayout, VaList};

#[rustfmt::skip]
const LONG_STAT: StatLayout = StatLayout {
    size: 144,
    fields: &[
        (Device, 0, 8), (Inode, 8, 8), (Links, 16, 8), (Mode, 24, 4), (Owner, 28, 4), (Owner, 32, 4), (Size, 48, 8),
        (BlockSize, 56, 8), (Blocks, 64, 8), (Time, 72, 8), (Time, 88, 8), (Time, 104, 8),
    ],
};

pub(super) const LONG: LinuxAbi = LinuxAbi {
    va_list: VaList::Offsets,
    is_char_signed: true,
    canary: Some(0x28),
    has_variables_below_thread_pointer: true,
    mutex_size: 40,
    only_folders: 0o200_000,
    stat: LONG_STAT,
    stat64: LONG_STAT,
};

#[rustfmt::skip]
pub(super) const PROTECTED: LinuxAbi = LinuxAbi {
    va_list: VaList::Pointer,
    canary: Some(0x14),
    mutex_size: 24,
    stat: StatLayout {
        size: 88,
        fields: &[
            (Device, 0, 8), (Inode, 12, 4), (Mode, 16, 4), (Links, 20, 4), (Owner, 24, 4), (Owner, 28, 4),
            (Size, 44, 4), (BlockSize, 48, 4), (Blocks, 52, 4), (Time, 56, 4), (Time, 64, 4), (Time, 72, 4),
        ],
    },
    stat64: StatLayout {
        size: 96,
        fields: &[
            (Device, 0, 8), (Inode, 12, 4), (Mode, 16, 4), (Links, 20, 4), (Owner, 24, 4), (Owner, 28, 4),
            (Size, 44, 8), (BlockSize, 52, 4), (Blocks, 56, 8), (Time, 64, 4), (Time, 72, 4), (Time, 80, 4),
            (Inode, 88, 8),
        ],
    },
    ..LONG
};
