//! What a process can learn of its machine and its limits. All of that comes from the setting, or is undefined.

use super::errors::EINVAL;
use super::process::identity;
use super::{Call, Models, Tracked, heap};
use crate::semantics::Domain;

const PAGE_SIZE: u64 = 4096;
/// The bytes of each string in a `struct utsname`.
const NAME_SIZE: u64 = 65;
const UNLIMITED: u64 = u64::MAX;
const STACK_LIMIT: u64 = 8 << 20;
/// A smaller set of processors may be too small for the kernel.
const SMALLEST_SET: u64 = 128;

pub(super) const MODELS: Models = &[
    ("getpagesize", |call| call.returns(PAGE_SIZE)),
    ("getdtablesize", |call| identity(call, most_descriptors)),
    ("get_nprocs get_nprocs_conf", |call| identity(call, processors)),
    ("sysconf __sysconf", |call| {
        const ARG_MAX: i32 = 0;
        const CLK_TCK: i32 = 2;
        const OPEN_MAX: i32 = 4;
        const PAGESIZE: i32 = 30;
        const NPROCESSORS_CONF: i32 = 83;
        const NPROCESSORS_ONLN: i32 = 84;
        const PHYS_PAGES: i32 = 85;
        const AVPHYS_PAGES: i32 = 86;
        match call.int()? {
            ARG_MAX => call.returns(STACK_LIMIT / 4),
            CLK_TCK => call.returns(100),
            OPEN_MAX => identity(call, most_descriptors),
            PAGESIZE => call.returns(PAGE_SIZE),
            NPROCESSORS_CONF | NPROCESSORS_ONLN => identity(call, processors),
            PHYS_PAGES => identity(call, pages),
            AVPHYS_PAGES => identity(call, |call| pages(call) / 4),
            _ => Err(call.unsupported("for this limit")),
        }
    }),
    ("getrlimit getrlimit64", |call| {
        const STACK: i32 = 3;
        const NOFILE: i32 = 7;
        // Those of time, the size of a file, data, resident memory and all memory.
        const USUALLY_UNLIMITED: [i32; 5] = [0, 1, 2, 5, 9];
        let (resource, to, width) = (call.int()?, call.word()?, call.offset_width());
        call.consulted.identity = true;
        let [soft, hard] = match resource {
            STACK => [STACK_LIMIT, UNLIMITED],
            NOFILE => [most_descriptors(call), most_descriptors(call).max(524_288)],
            _ if USUALLY_UNLIMITED.contains(&resource) => [UNLIMITED; 2],
            _ => return Err(call.unsupported("for this limit")),
        };
        call.store(to, Tracked::new(soft, width))?;
        call.store(to.wrapping_add((width / 8).into()), Tracked::new(hard, width))?;
        call.returns(0)
    }),
    ("sysinfo", |call| {
        // After the uptime and three loads: all memory, free, shared and buffers. Their unit comes later.
        let (to, word, unknown) = (call.word()?, call.word_size(), call.terms.unknown(8));
        call.consulted.identity = true;
        call.fill(to, unknown, (13 * word + 12).next_multiple_of(word))?;
        let (all, unit) = (pages(call), if word == 8 { 1 } else { PAGE_SIZE });
        for (index, pages) in [(4, all), (5, all / 4), (6, all / 64), (7, all / 32)] {
            call.store_word(to + index * word, pages * PAGE_SIZE / unit)?;
        }
        call.store_int(to + 13 * word, unit as i32)?;
        call.returns(0)
    }),
    ("uname", |call| {
        let (to, unknown, host) = (call.word()?, call.terms.unknown(8), host_name(call));
        call.fill(to, unknown, 6 * NAME_SIZE)?;
        call.store_string(to, &Tracked::text(b"Linux"))?;
        call.store_string(to + NAME_SIZE, &host)?;
        call.returns(0)
    }),
    ("gethostname __gethostname_chk", |call| {
        let ([to, size], host) = (call.words()?, host_name(call));
        if size < NAME_SIZE {
            return Err(call.unsupported("with so small a buffer"));
        }
        super::buffers::fortify(call, size)?;
        call.store_string(to, &host)?;
        call.returns(0)
    }),
    ("sched_getaffinity", |call| {
        let (process, [size, to]) = (call.int()?, call.words()?);
        if size % call.word_size() != 0 {
            return call.fails(EINVAL);
        } else if process != 0 || size < SMALLEST_SET {
            return Err(call.unsupported("in this way"));
        }
        call.consulted.identity = true;
        let set = (1 << processors(call)) - 1;
        call.fill(to, Tracked::byte(0), size)?;
        call.store_word(to, set)?;
        call.returns(0)
    }),
    ("__sched_cpucount", |call| {
        let [size, from] = call.words()?;
        let set = call.load_bytes(from, size)?;
        let count = call.plain(&set)?.iter().map(|byte| u64::from(byte.count_ones())).sum();
        call.returns(count)
    }),
    ("__sched_cpualloc", |call| {
        let size = call.word()?.div_ceil(call.word_width().into()) * call.word_size();
        let set = call.allocate(size, false)?;
        call.returns(set)
    }),
    ("__sched_cpufree", |call| call.word().and_then(|set| heap::free(call, set))),
    ("__libc_current_sigrtmin", |call| call.returns(34)),
    ("__libc_current_sigrtmax", |call| call.returns(64)),
];

fn processors(call: &Call) -> u64 {
    call.plan.setting.pick([1, 4, 2, 16, 8])
}

fn most_descriptors(call: &Call) -> u64 {
    call.plan.setting.pick([1024, 65536, 1_048_576])
}

fn pages(call: &Call) -> u64 {
    call.plan.setting.pick([1, 16, 4]) << 18
}

fn host_name(call: &mut Call) -> Vec<Tracked> {
    call.consulted.identity = true;
    Tracked::text(call.plan.setting.pick(["localhost", "build7", "pc.example.org"]).as_bytes())
}
