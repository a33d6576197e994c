//! Random functions that Clang has compiled find their arguments where the placement puts them.
//!
//! Each function copies its arguments to fixed addresses, and returns what is at another. It runs in the concrete
//! domain with every other register and byte undefined, so it cannot find an argument in a second place by luck.

use fastrand::Rng;

use super::{clang, stdout, target};
use crate::Addr;
use crate::arch::{Architecture, Target};
use crate::ir::{Code, Register};
use crate::prototypes::placement::Placer;
use crate::prototypes::{Location, Placement, Prototype, ResultLocation, Table, Type, parse};
use crate::semantics::{Bits, Concrete, Interpreter, Layout, MemoryState, RegisterState, Value};

const FUNCTIONS: u64 = 500;
/// Each function is aligned to this, which is more than any needs.
const FUNCTION_SIZE: u64 = 4096;
/// The room for one value at the addresses below.
const SLOT: u64 = 0x100;
/// Where a function stores its arguments, and where it finds its result.
const SEEN: u64 = 0x1000_0000;
const WANTED: u64 = 0x1100_0000;
/// Where the caller has the structures that it passes by pointer, and the memory for a result.
const COPIES: u64 = 0x1200_0000;
const RETURNED: u64 = 0x1300_0000;
const STACK: u64 = 0x2000_0000;
const CALLER: u64 = 0x3000_0000;

/// The types that `...` does not promote come first.
const SCALARS: [&str; 9] = ["int", "long", "long long", "void *", "double", "long double", "float", "char", "short"];
const UNPROMOTED: usize = 6;

#[test]
#[ignore = "needs clang"]
fn x86_64() {
    check(&[("x86_64-linux-gnu", ""), ("x86_64-pc-windows-msvc", "")]);
}

#[test]
#[ignore = "needs clang"]
fn x86() {
    check(&[
        ("i686-linux-gnu", "cdecl"),
        ("i686-linux-gnu", "stdcall"),
        ("i686-linux-gnu", "fastcall"),
        ("i686-linux-gnu", "regparm(3)"),
        ("i686-unknown-freebsd", "cdecl"),
        ("i686-pc-windows-msvc", "cdecl"),
        ("i686-pc-windows-msvc", "stdcall"),
        ("i686-pc-windows-msvc", "fastcall"),
    ]);
}

#[test]
#[ignore = "needs clang"]
fn aarch64() {
    check(&[("aarch64-linux-gnu", ""), ("arm64-apple-macos", ""), ("aarch64-pc-windows-msvc", "")]);
}

/// Takes triples, each with the attribute of a convention.
fn check(platforms: &[(&str, &str)]) {
    let mut report = String::new();
    for (triple, attribute) in platforms {
        let target = target(triple);
        let functions: Vec<Function> = (0..FUNCTIONS).map(|seed| Function::random(seed, attribute, &target)).collect();
        let source: String = functions.iter().map(|function| &*function.source).collect();
        let text = text_section(&stdout(clang(triple, "-c -O1 -fno-stack-protector", &source)));
        assert_eq!(text.len() as u64 / FUNCTION_SIZE, FUNCTIONS - 1);
        let results = functions.iter().zip(text.chunks(FUNCTION_SIZE as usize));
        let mut wrong: Vec<String> = results
            .filter_map(|(function, bytes)| {
                Some(format!("{}: {}", function.call(&target, bytes).err()?, function.text))
            })
            .collect();
        wrong.sort_by_key(String::len);
        if !wrong.is_empty() {
            report += &format!("{triple} {attribute}: {} of {FUNCTIONS} are wrong\n", wrong.len());
            report.extend(wrong.iter().take(3).map(|line| format!("  {line}\n")));
        }
    }
    assert!(report.is_empty(), "{report}");
}

struct Function {
    /// The declaration, with its types and those of its variadic arguments.
    text: String,
    /// The definition.
    source: String,
    prototype: Prototype,
    /// The types of the variadic arguments.
    tail: Vec<Type>,
}

impl Function {
    fn random(seed: u64, attribute: &str, target: &Target) -> Function {
        let (random, table, mut types) = (&mut Rng::with_seed(seed), Table::of(target, false), String::new());
        let variadic = if random.u8(..3) == 0 { random.usize(1..9) } else { 0 };
        // Against Microsoft's rules, Clang 14 does not split a named structure between `x7` and the stack.
        let may_split = variadic > 0 && target.is_microsoft() && target.name() == "aarch64";
        let named = random.usize(1..if may_split { 5 } else { 16 });
        let mut kind = |index: usize, scalars: &[&str]| loop {
            let kind = if random.u8(..3) > 0 {
                random.choice(scalars).unwrap().to_string()
            } else {
                random_structure(random, 1)
            };
            // Clang would call `memcpy` for a larger structure.
            let is_small = parse(&format!("{kind} f(void);"), table).unwrap().0[0].prototype.result.size() <= 48;
            if !is_small || left_out(attribute, target).iter().any(|word| kind.contains(word)) {
                continue;
            } else if !kind.contains('{') {
                return kind;
            }
            types += &format!("typedef {kind} t{seed}_{index}; ");
            return format!("t{seed}_{index}");
        };
        let result = kind(named + variadic, &SCALARS);
        let names: Vec<String> = (0..named + variadic)
            .map(|it| kind(it, if it < named { &SCALARS } else { &SCALARS[..UNPROMOTED] }))
            .collect();

        let parameters: Vec<String> = (0..named).map(|index| format!("{} a{index}", names[index])).collect();
        let (parameters, dots) = (parameters.join(", "), if variadic > 0 { ", ..." } else { "" });
        let head = format!("__attribute__(({attribute})) {result} f{seed}({parameters}{dots})");
        let text = format!("{types}{head}; void tail({});", names[named..].join(", "));
        let [prototype, tail] = [0, 1].map(|index| parse(&text, table).unwrap().0.swap_remove(index).prototype);

        let mut body = String::new();
        for (index, name) in names.iter().enumerate() {
            if index == named {
                body += &format!("__builtin_va_list rest; __builtin_va_start(rest, a{});", named - 1);
            }
            let value = if index < named { format!("a{index}") } else { format!("__builtin_va_arg(rest, {name})") };
            let size = prototype.parameters.iter().chain(&tail.parameters).nth(index).unwrap().kind.size();
            body += &format!("_Static_assert(sizeof({name}) == {size}, \"\");");
            body += &format!("*({name} *){} = {value};", SEEN + index as u64 * SLOT);
        }
        let source = format!(
            "{types}__attribute__((aligned({FUNCTION_SIZE}))) {head} {{ {body} return *({result} *){WANTED}; }}\n"
        );
        Function { text, source, prototype, tail: tail.parameters.into_iter().map(|it| it.kind).collect() }
    }

    /// Calls the function's code as its placement says, and checks its arguments, its result and what it pops.
    fn call(&self, target: &Target, code: &[u8]) -> Result<(), String> {
        let (architecture, random) = (target.architecture().unwrap(), &mut Rng::with_seed(1));
        let mut processor = Processor::new(architecture);
        let Placement { convention, mut arguments, result, popped, mut rest, .. } =
            self.prototype.place(architecture.abi(), target);
        arguments.extend(self.tail.iter().map(|kind| rest.next(kind)));
        let kinds = self.prototype.parameters.iter().map(|parameter| &parameter.kind).chain(&self.tail);
        let values: Vec<_> = kinds.map(|kind| (kind, random_value(random, kind, architecture))).collect();
        let placer = if self.tail.is_empty() { Placer::new(architecture.abi(), convention, target) } else { rest };
        for (index, ((kind, value), locations)) in (0..).zip(values.iter().zip(&arguments)) {
            if placer.is_copied(kind) {
                processor.store(COPIES + index * SLOT, value);
                processor.pass(locations, &processor.pointer(COPIES + index * SLOT));
            } else {
                processor.pass(locations, value);
            }
        }
        let wanted = random_value(random, &self.prototype.result, architecture);
        processor.store(WANTED, &wanted);
        if let ResultLocation::Memory(location) = result {
            processor.pass(&[location], &processor.pointer(RETURNED));
        }
        convention.float_count.into_iter().for_each(|register| processor.set(register, 8));

        processor.run(code)?;

        for (index, (_, value)) in (0..).zip(&values) {
            if !agrees(value, &processor.load(SEEN + index * SLOT, value.len())) {
                return Err(format!("argument {index} is not in {:?}", arguments[index as usize]));
            }
        }
        let (wanted, returned) = match &result {
            ResultLocation::Memory(_) => (wanted.clone(), processor.load(RETURNED, wanted.len())),
            ResultLocation::Registers(registers) => (wanted.clone(), processor.join(registers, wanted.len())),
            ResultLocation::FloatStack => {
                let cells = &architecture.abi().float_stack.as_ref().unwrap().numbers[0];
                (extended(&wanted), processor.join(cells, 10))
            }
        };
        if !agrees(&wanted, &returned) {
            return Err(format!("the result is not in {result:?}"));
        }
        let top = processor.registers.peek(&mut Concrete, architecture.stack_pointer()).as_constant();
        if top == Some(STACK + u64::from(popped)) { Ok(()) } else { Err(format!("it does not pop {popped} bytes")) }
    }
}

/// Parts of the types for which Clang 14 departs from the compiler that defines the convention.
fn left_out(attribute: &str, target: &Target) -> &'static [&'static str] {
    match attribute {
        "fastcall" if target.is_microsoft() => &["long double", "long long", "{"],
        "fastcall" => &["long double", "char f", "short f", "union", "[1]", "{ struct"],
        "regparm(3)" => &["long double"],
        _ => &[],
    }
}

/// Half of all structures have fields of one type, since conventions treat those apart.
fn random_structure(random: &mut Rng, depth: u32) -> String {
    let common = random.bool().then(|| *random.choice(&SCALARS).unwrap());
    let keyword = if random.u8(..8) == 0 { "union" } else { "struct" };
    let fields = (0..random.usize(1..5)).map(|index| {
        let kind = match common {
            Some(kind) => kind.into(),
            None if depth > 0 && random.u8(..6) == 0 => random_structure(random, depth - 1),
            None => random.choice(SCALARS).unwrap().into(),
        };
        let count = if random.u8(..5) == 0 { format!("[{}]", random.u8(1..4)) } else { String::new() };
        format!("{kind} f{index}{count}; ")
    });
    format!("{keyword} {{ {}}}", fields.collect::<String>())
}

/// The bytes of a value. Padding has none.
type Bytes = Vec<Option<u8>>;

/// Every floating-point number in the value is a normal one, which no move changes.
fn random_value(random: &mut Rng, kind: &Type, architecture: &dyn Architecture) -> Bytes {
    let fields = if let Type::Structure(structure) = kind { structure.fields.clone() } else { vec![(0, kind.clone())] };
    let mut bytes = vec![None; kind.size() as usize];
    for (offset, field) in fields {
        let is_extended = matches!(field, Type::Float(9..)) && architecture.abi().float_stack.is_some();
        for index in 0..if is_extended { 10 } else { field.size() } {
            // The x87 stores the leading 1 of the significand.
            let leading = if is_extended && index == 7 { 0x80 } else { 0 };
            *bytes[(offset + index) as usize].get_or_insert_with(|| random.u8(1..0x7f)) |= leading;
        }
    }
    bytes
}

fn agrees(wanted: &Bytes, found: &Bytes) -> bool {
    wanted.iter().enumerate().all(|(index, byte)| byte.is_none() || found.get(index) == Some(byte))
}

/// A positive floating-point number in the x87's format.
fn extended(number: &Bytes) -> Bytes {
    let bytes: Vec<u8> = number.iter().flatten().copied().collect();
    let bits = match bytes.len() {
        4 => f64::from(f32::from_le_bytes(bytes.try_into().unwrap())).to_bits(),
        8 => u64::from_le_bytes(bytes.try_into().unwrap()),
        _ => return number.clone(),
    };
    let exponent = (bits >> 52) as u16 + 16383 - 1023;
    (1 << 63 | bits << 11).to_le_bytes().into_iter().chain(exponent.to_le_bytes()).map(Some).collect()
}

/// The code in an object file of Mach-O, ELF or COFF.
fn text_section(file: &[u8]) -> Vec<u8> {
    if let Ok(mach) = goblin::mach::MachO::parse(file, 0) {
        return mach.segments[0].sections().unwrap()[0].1.to_vec();
    } else if let Ok(elf) = goblin::elf::Elf::parse(file) {
        let text = elf.section_headers.iter().find(|section| section.is_executable()).unwrap();
        return file[text.file_range().unwrap()].to_vec();
    }
    let text = &goblin::pe::Coff::parse(file).unwrap().sections[0];
    file[text.pointer_to_raw_data as usize..][..text.size_of_raw_data as usize].to_vec()
}

/// The registers and memory of one call.
struct Processor {
    architecture: &'static dyn Architecture,
    registers: RegisterState<Bits>,
    memory: MemoryState<Bits>,
}

impl Processor {
    fn new(architecture: &'static dyn Architecture) -> Processor {
        let layout = Layout::new(architecture.stack_pointer().width());
        let (registers, memory) = (RegisterState::new(architecture.registers()), MemoryState::new(layout, ()));
        Processor { architecture, registers, memory }
    }

    /// Calls code that starts at address 0, with the stack pointer at [`STACK`].
    fn run(&mut self, bytes: &[u8]) -> Result<(), String> {
        let (abi, caller) = (self.architecture.abi(), self.pointer(CALLER));
        abi.cleared.iter().for_each(|register| self.set(*register, 0));
        let top = if abi.link.is_some() { STACK } else { STACK - caller.len() as u64 };
        match abi.link {
            Some(link) => self.set(link, CALLER),
            None => self.store(top, &caller),
        }
        self.set(self.architecture.stack_pointer(), top);
        let (mut interpreter, mut code, mut addr) = (Interpreter::new(), Code::default(), 0);
        for _ in 0..FUNCTION_SIZE {
            let rest = bytes.get(addr as usize..).ok_or("it leaves its code")?;
            self.architecture.lift(rest, Addr(addr), &mut code);
            let outcome = interpreter.run(&code, &mut Concrete, &mut self.registers, &mut self.memory);
            let next = match &outcome.exits[..] {
                _ if outcome.unknown => None,
                [] => Some(addr + u64::from(self.architecture.decode(rest, Addr(addr)).size)),
                [exit] if exit.condition.is_none() => exit.target.as_constant(),
                _ => None,
            };
            addr = next.ok_or_else(|| format!("it stops at {addr:#x}"))?;
            if addr == CALLER {
                return Ok(());
            }
        }
        Err("it does not return".into())
    }

    /// Splits a value evenly among its locations.
    fn pass(&mut self, locations: &[Location], value: &[Option<u8>]) {
        for (location, part) in locations.iter().zip(value.chunks(part_size(value.len(), locations.len()))) {
            match *location {
                Location::Stack(offset) => self.store(STACK + u64::from(offset), part),
                Location::Register(register) => {
                    for (index, byte) in part.iter().enumerate() {
                        self.set(byte_of(register, index), byte.unwrap_or(0).into());
                    }
                }
            }
        }
    }

    /// The value that is split evenly among `registers`.
    fn join(&self, registers: &[Register], size: usize) -> Bytes {
        let part = part_size(size, registers.len());
        let byte = |index| {
            self.registers.peek(&mut Concrete, byte_of(*registers.get(index / part)?, index % part)).as_constant()
        };
        (0..size).map(|index| byte(index).map(|byte| byte as u8)).collect()
    }

    fn set(&mut self, register: Register, value: u64) {
        self.registers.write(&mut Concrete, register, Bits::new(value, register.width()));
    }

    fn store(&mut self, start: u64, value: &[Option<u8>]) {
        for (addr, byte) in (start..).zip(value) {
            self.memory.write(&mut Concrete, &self.address(addr), Bits::new(byte.unwrap_or(0).into(), 8));
        }
    }

    fn load(&self, start: u64, size: usize) -> Bytes {
        let byte = |addr| self.memory.peek(&mut Concrete, &self.address(addr), 8).as_constant();
        (start..).take(size).map(|addr| byte(addr).map(|byte| byte as u8)).collect()
    }

    fn address(&self, addr: u64) -> Bits {
        Bits::new(addr, self.architecture.stack_pointer().width())
    }

    fn pointer(&self, addr: u64) -> Bytes {
        addr.to_le_bytes().into_iter().take(usize::from(self.address(addr).width() / 8)).map(Some).collect()
    }
}

fn part_size(size: usize, parts: usize) -> usize {
    size.div_ceil(parts.max(1)).next_power_of_two()
}

/// The bytes of a vector register go on in the next cell.
fn byte_of(register: Register, index: usize) -> Register {
    Register::new((register.cell() + index / 8) as u16, 8 * (index % 8) as u8, 8)
}
