//! What differs between real runs of one command: the time, the user, the addresses, and so on.
//!
//! A command is confirmed only if it does the same in several settings.

/// One choice of all those things.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Setting(u8);

/// The parts of its setting that a run has asked for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Consulted {
    pub clock: bool,
    /// The process, the user or the machine.
    pub identity: bool,
    /// The owner, the times or the number of a file.
    pub files: bool,
    /// What kind of file a standard stream is.
    pub streams: bool,
}

/// The first second of 2026, and the length of the twelve years in which the clocks lie.
const CLOCKS: (u64, u64) = (1_767_225_600, 378_000_000);

impl Setting {
    /// The settings besides the default one in which a command is tried, if its first run has consulted these things.
    pub fn others(consulted: Consulted) -> impl Iterator<Item = Setting> {
        (1..if consulted.clock || consulted.identity || consulted.files { 16 } else { 4 }).map(Setting)
    }

    /// `argv[0]`, for a file of this name.
    pub fn program_path(self, name: &str) -> String {
        format!("{}{name}", ["", "/usr/local/bin/", "./", "/tmp/a folder/with/a/longer/path/"][usize::from(self.0 % 4)])
    }

    /// Whether the standard stream with this descriptor is a regular file. Otherwise it is a pipe.
    pub fn is_file(self, descriptor: u32) -> bool {
        self.0 >> descriptor.min(1) & 1 == 1
    }

    /// Whether `strcmp` and its like give only a sign, as they do on some processors. Otherwise they give a difference.
    pub fn compares_by_sign(self) -> bool {
        self.0 % 2 == 1
    }

    /// The bytes by which the stack and the heap are moved.
    pub fn displacement(self) -> u64 {
        if self.0 == 0 { 0 } else { 16 * self.choose("addresses", 4096) }
    }

    /// The seconds since 1970.
    pub fn time(self) -> u64 {
        CLOCKS.0 + self.choose("time", CLOCKS.1)
    }

    /// The name of the machine's time zone, and its hours east of Greenwich.
    pub fn zone(self) -> (&'static str, i64) {
        self.pick([("UTC", 0), ("+09", 9), ("-05", -5), ("+01", 1), ("-11", -11)])
    }

    pub fn user(self) -> u64 {
        self.pick([1000, 0, 65534, 501])
    }

    pub fn user_name(self) -> &'static str {
        self.pick(["alice", "root", "nobody", "bo"])
    }

    pub fn umask(self) -> u32 {
        self.pick([0o022, 0o002, 0o077])
    }

    pub fn working_folder(self) -> &'static str {
        self.pick(["/tmp/tmp.k3Jd82LxQa", "/w", "/home/someone/a folder/with/a/longer/path"])
    }

    /// Each of the choices in turn, with the first for the default setting.
    pub fn pick<T: Copy, const N: usize>(self, choices: [T; N]) -> T {
        choices[usize::from(self.0) % N]
    }

    /// A number below `count` for the thing called `what`.
    pub fn choose(self, what: &str, count: u64) -> u64 {
        xxhash_rust::xxh3::xxh3_64_with_seed(what.as_bytes(), self.0.into()) % count
    }
}

impl Consulted {
    /// What a command needs that does its work in the default setting alone, in words.
    pub fn assumption(self, name: &str) -> String {
        let parts = [
            (self.clock, "the time"),
            (self.identity, "the process, the user or the machine"),
            (self.files, "the owner or the age of a file"),
            (self.streams, "the standard streams being pipes"),
        ];
        let asked: String = parts.iter().filter(|(is_asked, _)| *is_asked).map(|(_, it)| format!("{it}, ")).collect();
        format!(
            "the run is as in one simulation of several; it may depend on {asked}addresses, or on argv[0] being {name}"
        )
    }
}
