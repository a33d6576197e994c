//! What differs from one architecture to the next in a process of Linux and the GNU C library.

#[derive(Debug)]
pub(crate) struct LinuxAbi {
    pub va_list: VaList,
    pub is_char_signed: bool,
    /// How far past the thread pointer the stack protector's word is, if it is not in a variable.
    pub canary: Option<u64>,
    /// Whether a program's thread-local variables end at the thread pointer. Otherwise they start two words past it.
    pub has_variables_below_thread_pointer: bool,
    /// The bytes of a `pthread_mutex_t`.
    pub mutex_size: u64,
    /// `O_DIRECTORY`.
    pub only_folders: i32,
    pub stat: StatLayout,
    pub stat64: StatLayout,
}

/// What a `va_list` is.
#[derive(Clone, Copy, Debug)]
pub(crate) enum VaList {
    /// The address of the next argument.
    Pointer,
    /// A structure: two offsets into the saved registers, the next argument on the stack, and the saved registers.
    Offsets,
    /// A structure: the next argument on the stack, the ends of two areas of saved registers, and an offset from each.
    Tops,
}

/// A `struct stat`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StatLayout {
    pub size: u64,
    /// Each with its offset and its size.
    pub fields: &'static [(StatField, u8, u8)],
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum StatField {
    Device,
    Inode,
    Mode,
    Links,
    /// The user or the group.
    Owner,
    Size,
    BlockSize,
    Blocks,
    /// The seconds of one of the three times.
    Time,
}
