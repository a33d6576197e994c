//! The objects of the stream classes: `cin` and its like, file streams and string streams.
//!
//! An object has its `istream` part, its `ostream` part, its buffer, and last its `ios`, which is a virtual base. Inlined
//! constructors find that base through the virtual tables, so those have their offsets here but no functions.

use super::ios::{self, Field, Ios};
use super::objects::{self, Words};
use super::stream_buffers::{self, READS, WRITES};
use super::{Call, Models, Outcome, Simulation, file_buffers, insertion, nothing, string, string_buffers};

pub(super) const STANDARD: [&str; 4] = ["_ZSt3cin", "_ZSt4cout", "_ZSt4cerr", "_ZSt4clog"];

/// The words of each of the tables that a class's virtual table is made of, and how far into it an object points.
const TABLE_WORDS: i64 = 5;
const ADDRESS_POINT: i64 = 3;

const ISTREAM: Class = Class { name: "Si", directions: READS, storage: Storage::Elsewhere };
const OSTREAM: Class = Class { name: "So", directions: WRITES, storage: Storage::Elsewhere };
#[rustfmt::skip]
const CLASSES: [Class; 8] = [
    ISTREAM,
    OSTREAM,
    Class { name: "St14basic_ifstreamIcSt11char_traitsIcEE", directions: READS, storage: Storage::File },
    Class { name: "St14basic_ofstreamIcSt11char_traitsIcEE", directions: WRITES, storage: Storage::File },
    Class { name: "St13basic_fstreamIcSt11char_traitsIcEE", directions: READS | WRITES, storage: Storage::File },
    Class { name: "NSt7__cxx1119basic_istringstreamIcSt11char_traitsIcESaIcEEE", directions: READS, storage: Storage::String },
    Class { name: "NSt7__cxx1119basic_ostringstreamIcSt11char_traitsIcESaIcEEE", directions: WRITES, storage: Storage::String },
    Class { name: "NSt7__cxx1118basic_stringstreamIcSt11char_traitsIcESaIcEEE", directions: READS | WRITES, storage: Storage::String },
];

pub(super) const MODELS: Models = &[
    ("_ZNSt8ios_base4Init{C1,C2}Ev", |call| {
        *call.state::<StandardStreams>().users.get_or_insert(0) += 1;
        Ok(())
    }),
    ("_ZNSt8ios_base4Init{D1,D2}Ev", |call| {
        let users = call.state::<StandardStreams>().users.get_or_insert(0);
        *users -= 1;
        if *users == 0 { flush_outputs(call) } else { Ok(()) }
    }),
    ("_ZNSt8ios_base15sync_with_stdioEb", synchronize),
    ("_ZNSt{14basic_ifstream,14basic_ofstream,13basic_fstream}<char>C1Ev", |call| construct_file(call).map(drop)),
    (
        "_ZNSt{14basic_ifstream,14basic_ofstream,13basic_fstream}<char>{C1,4open}E\
         {PKc,RKNSt7__cxx1112basic_stringIcS1_SaIcEEE}<mode>",
        |call| {
            let stream = if call.symbol.contains("4open") { Stream::this(call)? } else { construct_file(call)? };
            let is_open = file_buffers::open(call, stream.buffer, stream.class.implied_mode())?;
            if is_open { stream.ios.clear(call, 0) } else { stream.ios.raise(call, ios::FAILED) }
        },
    ),
    ("_ZNSt{14basic_ifstream,14basic_ofstream,13basic_fstream}<char>{5close,D1}Ev", |call| {
        let stream = Stream::this(call)?;
        let has_failed = !file_buffers::close(call, stream.buffer)? && call.symbol.contains("close");
        stream.ios.raise(call, if has_failed { ios::FAILED } else { 0 })
    }),
    ("_ZN{,K}St{14basic_ifstream,14basic_ofstream,13basic_fstream}<char>7is_openEv", |call| {
        Stream::this(call).and_then(|stream| file_buffers::returns_is_open(call, stream.buffer))
    }),
    (
        "_ZNKSt{14basic_ifstream,14basic_ofstream,13basic_fstream}<char>5rdbufEv \
         _ZNKSt7__cxx11{19basic_i,19basic_o,18basic_}stringstream<allocated>5rdbufEv",
        |call| Stream::this(call).and_then(|stream| call.returns(stream.buffer)),
    ),
    (
        "_ZNSt7__cxx11{19basic_i,19basic_o,18basic_}stringstream<allocated>C1E\
         {v,<mode>,RKNS_12basic_stringIcS2_S3_EE<mode>}",
        |call| {
            let stream = Stream::this(call)?;
            let source = if call.symbol.contains("C1ERK") { Some(call.word()?) } else { None };
            let mode = if call.symbol.ends_with("Ev") { stream.class.directions } else { call.int()? as u32 };
            let text = source.map(|source| string::whole(call, source)).transpose()?;
            string_buffers::construct(call, stream.buffer, text, mode | stream.class.implied_mode())?;
            stream.construct(call)
        },
    ),
    ("_ZNSt7__cxx11{19basic_i,19basic_o,18basic_}stringstream<allocated>D1Ev", |call| {
        Stream::this(call).and_then(|stream| string_buffers::destroy(call, stream.buffer))
    }),
    ("_ZNK{,R}St7__cxx11{19basic_i,19basic_o,18basic_}stringstream<allocated>3strEv", |call| {
        let (result, stream) = (call.result_object()?, Stream::this(call)?);
        string_buffers::returns_text(call, result, stream.buffer)
    }),
    ("_ZNSt7__cxx11{19basic_i,19basic_o,18basic_}stringstream<allocated>3strERKNS_12basic_stringIcS2_S3_EE", |call| {
        let (stream, source) = (Stream::this(call)?, call.word()?);
        string_buffers::set_text(call, stream.buffer, source)
    }),
    ("_ZN{Si,So}C1EPSt15basic_streambuf<char>", |call| {
        let (stream, buffer) = (Stream::this(call)?, call.word()?);
        Stream { buffer, ..stream }.construct(call)
    }),
    ("_ZN{Si,So,Sd}{D1,D2}Ev", nothing),
];

#[derive(Clone, Copy)]
struct Class {
    /// Mangled.
    name: &'static str,
    directions: u32,
    storage: Storage,
}

/// Which buffer a class has in it.
#[derive(Clone, Copy)]
enum Storage {
    Elsewhere,
    File,
    String,
}

/// An object and its parts.
#[derive(Clone, Copy)]
struct Stream {
    class: Class,
    addr: u64,
    buffer: u64,
    ios: Ios,
}

#[derive(Default)]
struct StandardStreams {
    /// In the order of [`STANDARD`]. None unless the program imports one.
    streams: Vec<Stream>,
    /// How many `ios_base::Init` objects there are, if there have been any. The last one flushes the streams.
    users: Option<i64>,
    has_own_buffers: bool,
}

pub(super) fn open_standard(simulation: &mut Simulation) -> Outcome {
    let mut streams: Vec<Stream> = Vec::new();
    for (symbol, variable) in STANDARD.into_iter().zip(["stdin", "stdout", "stderr", "stderr"]) {
        let (addr, file) = (objects::address(simulation, symbol)?, simulation.pointer_variable(variable)?);
        let buffer =
            streams.get(2).map_or_else(|| stream_buffers::for_stdio(simulation, file), |cerr| Ok(cerr.buffer))?;
        let class = if streams.is_empty() { ISTREAM } else { OSTREAM };
        streams.push_mut(Stream { buffer, ..class.at(simulation, addr) }).construct(simulation)?;
    }
    let (cin, cout, cerr) = (streams[0], streams[1], streams[2]);
    [cin, cerr].into_iter().try_for_each(|stream| stream.ios.set(simulation, Field::Tie, cout.addr))?;
    cerr.ios.set(simulation, Field::Flags, (ios::SKIP_SPACE | ios::DECIMAL | ios::UNIT_BUFFERED).into())?;
    simulation.state::<StandardStreams>().streams = streams;
    Ok(())
}

/// Does what the library does at the end of the process. Since GCC 13 it has the only `ios_base::Init` itself.
pub(in crate::paths::simulation::library) fn flush_standard(simulation: &mut Simulation) -> Outcome {
    if simulation.state::<StandardStreams>().users.is_none() { flush_outputs(simulation) } else { Ok(()) }
}

/// A table for each part that has a virtual pointer. Each begins with the distance from its part to the `ios`.
pub(super) fn virtual_table(simulation: &Simulation, name: &str) -> Words {
    let Some(class) = CLASSES.iter().find(|class| class.name == name) else { return Words::new() };
    let (parts, ios) = (class.parts(simulation), class.at(simulation, 0).ios.0);
    let table = |part: u64| {
        let distance = if part == ios { ios.wrapping_neg() } else { ios - part };
        [Some(distance), Some(part.wrapping_neg()), None, None, None]
    };
    parts.into_iter().flat_map(table).collect()
}

/// The virtual pointers that the constructors and destructors of the bases use. Here they are the class's own.
pub(super) fn table_of_tables(simulation: &mut Simulation, name: &str) -> Outcome<Words> {
    let Some(class) = CLASSES.iter().find(|class| class.name == name) else { return Ok(Words::new()) };
    let parts: &[i64] = match class.storage {
        Storage::Elsewhere => &[0, 1],
        _ if class.directions == READS | WRITES => &[0, 0, 0, 2, 1, 2, 2, 1, 2, 1],
        _ => &[0, 0, 1, 1],
    };
    parts.iter().map(|part| class.virtual_pointer(simulation, *part).map(Some)).collect()
}

impl Class {
    fn at(self, simulation: &Simulation, addr: u64) -> Stream {
        // An `istream` has a count after its virtual pointer.
        let words = 2 * i64::from(self.directions & READS != 0) + i64::from(self.directions & WRITES != 0);
        let buffer = simulation.member_address(addr, words);
        let size = match self.storage {
            Storage::Elsewhere => 0,
            Storage::File => file_buffers::object_size(simulation),
            Storage::String => string_buffers::object_size(simulation),
        };
        Stream { class: self, addr, buffer, ios: Ios(simulation.displaced(buffer, size)) }
    }

    /// The offsets of the parts that have virtual pointers.
    fn parts(self, simulation: &Simulation) -> Vec<u64> {
        let second = (self.directions == READS | WRITES).then(|| 2 * simulation.word_size());
        [0].into_iter().chain(second).chain([self.at(simulation, 0).ios.0]).collect()
    }

    fn virtual_pointer(self, simulation: &mut Simulation, part: i64) -> Outcome<u64> {
        let table = objects::address(simulation, &format!("_ZTV{}", self.name))?;
        Ok(simulation.member_address(table, part * TABLE_WORDS + ADDRESS_POINT))
    }

    /// What is added to the mode that a program gives.
    fn implied_mode(self) -> u32 {
        if self.directions == READS | WRITES { 0 } else { self.directions }
    }
}

impl Stream {
    /// The call's next argument, which has the class that the function is a member of.
    fn this(call: &mut Call) -> Outcome<Stream> {
        let member = call.symbol.trim_start_matches(['_', 'Z', 'N', 'K', 'R']);
        let class = CLASSES.iter().find(|it| member.starts_with(it.name.trim_start_matches('N').trim_end_matches('E')));
        let (class, addr) = (class.ok_or_else(|| call.unsupported("for this class"))?, call.word()?);
        Ok(class.at(call, addr))
    }

    /// Makes all but the buffer.
    fn construct(self, simulation: &mut Simulation) -> Outcome {
        for (index, offset) in (0..).zip(self.class.parts(simulation)) {
            let pointer = self.class.virtual_pointer(simulation, index)?;
            simulation.store_word(simulation.displaced(self.addr, offset), pointer)?;
        }
        if self.class.directions & READS != 0 {
            simulation.set_member(self.addr, 1, 0)?;
        }
        self.ios.initialize(simulation, self.buffer)
    }
}

fn construct_file(call: &mut Call) -> Outcome<Stream> {
    let stream = Stream::this(call)?;
    file_buffers::construct(call, stream.buffer)?;
    stream.construct(call).map(|()| stream)
}

fn flush_outputs(simulation: &mut Simulation) -> Outcome {
    let streams = simulation.state::<StandardStreams>().streams.clone();
    streams.iter().skip(1).try_for_each(|stream| insertion::flush(simulation, stream.addr))
}

/// Without synchronization, the streams use the descriptors and no longer the `FILE`s. That cannot be undone.
fn synchronize(call: &mut Call) -> Outcome {
    let (is_wanted, standard) = (call.signed(8)? != 0, call.state::<StandardStreams>());
    let (was_synchronized, streams) = (!standard.has_own_buffers, standard.streams.clone());
    standard.has_own_buffers |= !is_wanted;
    let mut buffer = 0;
    for (descriptor, stream) in (0..).zip(streams).filter(|_| was_synchronized && !is_wanted) {
        if descriptor < 3 {
            let size = file_buffers::object_size(call);
            buffer = call.allocate(size, false)?;
            file_buffers::construct(call, buffer)?;
            file_buffers::attach(call, buffer, descriptor, stream.class.directions)?;
        }
        stream.ios.set(call, Field::Buffer, buffer)?;
        stream.ios.clear(call, 0)?;
    }
    call.returns(was_synchronized.into())
}
