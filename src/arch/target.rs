//! What a program is built for: its instruction set, byte order, pointer size, operating system and ABI.

use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use super::{Architecture, ByteOrder, DESCRIPTIONS, Description};

/// The most bytes in the name of an instruction set that binq cannot decode.
const LONGEST_NAME: usize = 30;

/// What a program is built for. It is saved as text, such as `little 8 linux system-v x86-64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Target {
    pub instruction_set: InstructionSet,
    /// The byte order of data. Instructions may have their own.
    pub byte_order: ByteOrder,
    /// The bytes of a pointer in memory, 4 or 8. Registers may be wider.
    pub pointer_size: u8,
    pub system: System,
    pub abi: AbiFamily,
}

/// An instruction set, whether or not binq can decode it.
#[derive(Clone, Copy)]
pub(crate) enum InstructionSet {
    Known(&'static Description),
    /// One of which binq knows only the name, in the first so many bytes.
    Foreign([u8; LONGEST_NAME], u8),
}

/// The operating system, which decides the system calls and the names in the C library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum System {
    /// Includes Android.
    Linux,
    Windows,
    /// macOS, iOS and their relatives.
    Apple,
    FreeBsd,
    NetBsd,
    OpenBsd,
    Solaris,
    Hurd,
    /// The firmware that runs EFI programs.
    Efi,
    /// Another system, or none.
    Unknown,
}

/// Whose rules a program follows for calls and for the sizes of C's types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum AbiFamily {
    /// The processor's ELF supplement.
    SystemV,
    /// Windows and EFI.
    Microsoft,
    /// Close to System V, but may place variadic and small arguments differently.
    Apple,
}

impl Target {
    /// The target with the ABI that is usual on `system`.
    pub fn new(instruction_set: InstructionSet, byte_order: ByteOrder, pointer_size: u8, system: System) -> Target {
        let abi = match system {
            System::Windows | System::Efi => AbiFamily::Microsoft,
            System::Apple => AbiFamily::Apple,
            _ => AbiFamily::SystemV,
        };
        Target { instruction_set, byte_order, pointer_size, system, abi }
    }

    /// The target of a memory image for the architecture that a user calls `name`.
    pub fn bare(name: &str) -> Target {
        let instruction_set = InstructionSet::named(name);
        let guess = if instruction_set.name().contains("64") { 8 } else { 4 };
        let pointer_size = instruction_set.description().map_or(guess, |it| it.pointer_size);
        let is_big =
            instruction_set.description().is_some_and(|it| it.big_endian_aliases.contains(&&*name.to_lowercase()));
        let byte_order = if is_big { ByteOrder::Big } else { ByteOrder::Little };
        Target::new(instruction_set, byte_order, pointer_size, System::Unknown)
    }

    /// The decoder and lifter, if binq has them.
    pub fn architecture(&self) -> Option<&'static dyn Architecture> {
        self.description().map(|description| (description.architecture)(self))
    }

    pub fn description(&self) -> Option<&'static Description> {
        self.instruction_set.description()
    }

    /// The name of the instruction set, as the `meta` table has it.
    pub fn name(&self) -> &str {
        self.instruction_set.name()
    }

    pub fn instruction_order(&self) -> ByteOrder {
        self.description().and_then(|it| it.instruction_order).unwrap_or(self.byte_order)
    }

    pub fn is_big_endian(&self) -> bool {
        self.byte_order == ByteOrder::Big
    }

    pub fn is_linux(&self) -> bool {
        self.system == System::Linux
    }

    /// Whether it follows Microsoft's ABI, as programs for Windows and EFI do.
    pub fn is_microsoft(&self) -> bool {
        self.abi == AbiFamily::Microsoft
    }
}

impl InstructionSet {
    /// The instruction set that binq or another tool calls `name`, in any case.
    pub fn named(name: &str) -> InstructionSet {
        let name = name.to_lowercase();
        let known =
            InstructionSet::find(|it| [&[it.name], it.aliases, it.big_endian_aliases].concat().contains(&&*name));
        known.unwrap_or_else(|| InstructionSet::foreign(&name))
    }

    /// The instruction set that binq decodes and that `is_wanted`.
    pub fn find(is_wanted: impl Fn(&Description) -> bool) -> Option<InstructionSet> {
        DESCRIPTIONS.iter().find(|it| is_wanted(it)).map(|it| InstructionSet::Known(it))
    }

    /// An instruction set that binq cannot decode. A long name is cut short.
    pub fn foreign(name: &str) -> InstructionSet {
        let (mut bytes, size) = ([0; LONGEST_NAME], name.floor_char_boundary(LONGEST_NAME));
        bytes[..size].copy_from_slice(&name.as_bytes()[..size]);
        InstructionSet::Foreign(bytes, size as u8)
    }

    pub fn description(&self) -> Option<&'static Description> {
        if let InstructionSet::Known(description) = self { Some(description) } else { None }
    }

    pub fn name(&self) -> &str {
        match self {
            InstructionSet::Known(description) => description.name,
            InstructionSet::Foreign(bytes, size) => str::from_utf8(&bytes[..usize::from(*size)]).unwrap_or_default(),
        }
    }
}

const BYTE_ORDERS: [(ByteOrder, &str); 2] = [(ByteOrder::Little, "little"), (ByteOrder::Big, "big")];
const POINTER_SIZES: [(u8, &str); 2] = [(4, "4"), (8, "8")];
const SYSTEMS: [(System, &str); 10] = [
    (System::Linux, "linux"),
    (System::Windows, "windows"),
    (System::Apple, "apple"),
    (System::FreeBsd, "freebsd"),
    (System::NetBsd, "netbsd"),
    (System::OpenBsd, "openbsd"),
    (System::Solaris, "solaris"),
    (System::Hurd, "hurd"),
    (System::Efi, "efi"),
    (System::Unknown, "unknown"),
];
const ABIS: [(AbiFamily, &str); 3] =
    [(AbiFamily::SystemV, "system-v"), (AbiFamily::Microsoft, "microsoft"), (AbiFamily::Apple, "apple")];

impl From<Target> for String {
    fn from(target: Target) -> String {
        fn word<T: PartialEq>(table: &[(T, &'static str)], value: T) -> &'static str {
            table.iter().find(|it| it.0 == value).map_or("", |it| it.1)
        }
        let (order, size) = (word(&BYTE_ORDERS, target.byte_order), word(&POINTER_SIZES, target.pointer_size));
        // The name is last, since it may have spaces.
        [order, size, word(&SYSTEMS, target.system), word(&ABIS, target.abi), target.name()].join(" ")
    }
}

impl TryFrom<String> for Target {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Target, &'static str> {
        const DAMAGED: &str = "not the name of a target";
        fn value<T: Copy>(table: &[(T, &str)], word: Option<&str>) -> Result<T, &'static str> {
            table.iter().find(|it| Some(it.1) == word).map(|it| it.0).ok_or(DAMAGED)
        }
        let mut words = text.splitn(5, ' ');
        Ok(Target {
            byte_order: value(&BYTE_ORDERS, words.next())?,
            pointer_size: value(&POINTER_SIZES, words.next())?,
            system: value(&SYSTEMS, words.next())?,
            abi: value(&ABIS, words.next())?,
            instruction_set: InstructionSet::named(words.next().ok_or(DAMAGED)?),
        })
    }
}

/// What a loader starts from, before it has read the header.
impl Default for Target {
    fn default() -> Target {
        Target::new(InstructionSet::foreign(""), ByteOrder::Little, 4, System::Unknown)
    }
}

impl PartialEq for InstructionSet {
    fn eq(&self, other: &InstructionSet) -> bool {
        self.name() == other.name()
    }
}

impl Eq for InstructionSet {}

impl Hash for InstructionSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl fmt::Debug for InstructionSet {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_saved_by_names() {
        let target = Target::new(InstructionSet::named("AMD64"), ByteOrder::Little, 8, System::Windows);
        assert_eq!(serde_json::to_string(&target).unwrap(), r#""little 8 windows microsoft x86-64""#);
        for (system, _) in SYSTEMS {
            let target = Target::new(InstructionSet::foreign("machine 77"), ByteOrder::Big, 4, system);
            assert_eq!(Target::try_from(String::from(target)), Ok(target));
        }
        assert!(Target::try_from("x86-64".to_owned()).is_err());
        assert_eq!(InstructionSet::named(&"€".repeat(99)).name(), "€".repeat(10));
    }
}
