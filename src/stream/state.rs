//! Semantic states: registers, memory, and the domain that gives their values meaning.

use std::io::{BufRead, Write};

use serde::{Deserialize, Serialize};

use super::domain::{StoredValue, SymbolicCounters};
use super::shared::{NamedRegisters, ReceivedItems};
use super::{Reader, StateDomain, Writer};
use crate::semantics::{
    Backing, ByteOrder, CellSize, Layout, MemoryParts, MemoryState, Organization, Property, RegisterState, State, Value,
};
use crate::store::stream::{Hex, damaged};
use crate::{Error, ErrorKind, Result};

/// The properties of a register's bits, in the order of the layout.
const PROPERTIES: [Property; 6] = [
    Property::Read,
    Property::Written,
    Property::ReadBeforeWrite,
    Property::ReadUninitialized,
    Property::AlwaysWritten,
    Property::Initialized,
];

/// The names and the order of fields are part of the layout.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StateRecord {
    /// Comes first.
    State(TargetDescription),
    /// What the next abbreviation stands for.
    Definition(StoredValue),
    /// The name, the value, the bits that were given a value, and those with each of [`PROPERTIES`].
    Register(String, Option<StoredValue>, Hex, [Hex; 6]),
    /// The first and last of addresses that no longer hold what they did on entry.
    Unknown(Hex, Hex),
    /// The base, the offset, and the value.
    Cell(Option<StoredValue>, Hex, StoredValue),
}

#[derive(Serialize, Deserialize)]
struct TargetDescription {
    architecture: String,
    address_width: u8,
    big_endian: bool,
    list: bool,
    byte_cells: bool,
    clobbered: bool,
    lost_writes: bool,
    domain: Option<SymbolicCounters>,
}

/// A state that is being read.
struct PartialState<V: Value> {
    processor: NamedRegisters,
    registers: RegisterState<V>,
    memory: MemoryParts<V>,
    definitions: Vec<V>,
}

impl<W: Write> Writer<W> {
    /// Writes `state`, and what its `domain` needs to go on from it. The memory's backing is left out. Expression nodes
    /// that the stream already has are not stored again.
    ///
    /// ```
    /// use binq::semantics::{Interpreter, Symbolic};
    /// use binq::stream::{Format, Reader, Writer};
    ///
    /// let (project, mut domain) = (binq::Project::open("/bin/sh")?, Symbolic::new());
    /// let mut state = project.initial_state(&mut domain)?;
    /// let code = project.lift(project.address_of("main")?)?.unwrap();
    /// Interpreter::new().run(&code, &mut domain, &mut state.registers, &mut state.memory);
    /// let mut writer = Writer::new(Vec::new(), Format::Binary)?;
    /// writer.write_state(&domain, &state)?;
    /// let bytes = writer.finish()?;
    ///
    /// let backing = state.memory.backing().clone();
    /// let (_domain, again) = Reader::new(&bytes[..])?.read_state::<Symbolic, _>(backing)?;
    /// assert_eq!(again, state);
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn write_state<D: StateDomain, B: Backing>(&mut self, domain: &D, state: &State<D::Value, B>) -> Result<()> {
        let (dictionary, memory) = (state.registers.dictionary(), state.memory.parts());
        let processor = NamedRegisters::all().find(|processor| std::ptr::eq(processor.registers, dictionary));
        let processor =
            processor.ok_or_else(|| Error::new(ErrorKind::Usage, "the state's registers are of no architecture"))?;
        if !domain.defines(&values(&state.registers, &memory)) {
            let error = Error::new(ErrorKind::Usage, "the state has an abbreviation that the domain does not define");
            return Err(error.with_hint("give the domain that the state was computed in"));
        }
        self.forget_if_full()?;
        let (numbering, definitions) = domain.memory();
        let mut records = vec![StateRecord::State(TargetDescription {
            architecture: processor.name.into(),
            address_width: memory.layout.address_width,
            big_endian: memory.layout.order == ByteOrder::Big,
            list: memory.layout.organization == Organization::List,
            byte_cells: memory.layout.cell_size == CellSize::Byte,
            clobbered: memory.clobbered,
            lost_writes: memory.lost_writes,
            domain: numbering,
        })];
        let mut store = |value: &D::Value| D::store(value, self, processor);
        for definition in definitions {
            records.push(StateRecord::Definition(store(definition)?));
        }
        for (register, value, stored) in state.registers.touched() {
            let name = dictionary.name(register).unwrap_or_default().into();
            let properties = PROPERTIES.map(|property| Hex(state.registers.bits_with(register, property)));
            records.push(StateRecord::Register(name, value.map(&mut store).transpose()?, Hex(stored), properties));
        }
        records.extend(memory.unknown.iter().map(|&(first, last)| StateRecord::Unknown(Hex(first), Hex(last))));
        for (base, offset, value) in &memory.cells {
            records.push(StateRecord::Cell(base.as_ref().map(&mut store).transpose()?, Hex(*offset), store(value)?));
        }
        self.object(D::TYPE, |emit| records.into_iter().try_for_each(emit))
    }
}

impl<R: BufRead> Reader<R> {
    /// Reads a state of the domain `D` over `backing`, and returns it after a domain in which to go on from it.
    pub fn read_state<D: StateDomain, B: Backing>(&mut self, backing: B) -> Result<(D, State<D::Value, B>)> {
        let first = self.first(D::TYPE)?;
        self.rest_of_state(first, backing).map_err(|error| self.fail(error))
    }

    fn rest_of_state<D: StateDomain, B: Backing>(
        &mut self,
        first: StateRecord,
        backing: B,
    ) -> Result<(D, State<D::Value, B>)> {
        let StateRecord::State(machine) = first else { return Err(damaged("a state lacks its first record")) };
        let mut assembly = PartialState::new(&machine)?;
        while let Some(record) = self.following()? {
            assembly.add::<D>(record, &self.known)?;
        }
        let PartialState { registers, memory, definitions, .. } = assembly;
        let mut domain = D::resume(machine.domain, definitions)?;
        if !domain.defines(&values(&registers, &memory)) {
            return Err(damaged("a state has an abbreviation without a definition"));
        }
        let memory = MemoryState::from_parts(&mut domain, memory, backing);
        let memory = memory.ok_or_else(|| damaged("the cells of a state do not fit its memory"))?;
        Ok((domain, State { registers, memory }))
    }
}

impl<V: Value> PartialState<V> {
    fn new(machine: &TargetDescription) -> Result<PartialState<V>> {
        let processor = NamedRegisters::named(&machine.architecture)?;
        let &TargetDescription { address_width, clobbered, lost_writes, .. } = machine;
        let layout = Layout {
            address_width,
            order: if machine.big_endian { ByteOrder::Big } else { ByteOrder::Little },
            organization: if machine.list { Organization::List } else { Organization::Map },
            cell_size: if machine.byte_cells { CellSize::Byte } else { CellSize::Wide },
        };
        let memory = MemoryParts { layout, clobbered, lost_writes, unknown: Vec::new(), cells: Vec::new() };
        Ok(PartialState {
            processor,
            registers: RegisterState::new(processor.registers),
            memory,
            definitions: Vec::new(),
        })
    }

    fn add<D: StateDomain<Value = V>>(&mut self, record: StateRecord, known: &ReceivedItems) -> Result<()> {
        let load = |datum| D::load(datum, known).ok_or_else(|| damaged("a value is not one of its state's domain"));
        match record {
            StateRecord::State(_) => return Err(damaged("a state starts twice")),
            StateRecord::Definition(value) => self.definitions.push(load(value)?),
            StateRecord::Register(name, value, Hex(stored), masks) => {
                let properties = PROPERTIES.into_iter().zip(masks.map(|mask| mask.0));
                let (register, value) = (self.processor.register(&name)?, value.map(load).transpose()?);
                if !self.registers.restore(register, value, stored, properties) {
                    return Err(damaged(format_args!("the value of `{name}` does not fit it")));
                }
            }
            StateRecord::Unknown(Hex(first), Hex(last)) => self.memory.unknown.push((first, last)),
            StateRecord::Cell(base, Hex(offset), value) => {
                self.memory.cells.push((base.map(load).transpose()?, offset, load(value)?));
            }
        }
        Ok(())
    }
}

fn values<V: Value>(registers: &RegisterState<V>, memory: &MemoryParts<V>) -> Vec<V> {
    let in_memory = memory.cells.iter().flat_map(|(base, _, value)| base.iter().chain([value]));
    registers.values().map(|(_, value)| value).chain(in_memory).cloned().collect()
}
