//! `std::ios`: the state and the format of a stream. Programs read and write most of its fields in inlined code.

use super::super::characters;
use super::{Call, Models, Outcome, Simulation, Tracked, nothing};

/// The bits of the state.
pub(super) const BAD: u32 = 1;
pub(super) const AT_END: u32 = 2;
pub(super) const FAILED: u32 = 4;

/// The flags of the format.
pub(super) const BOOL_ALPHA: u32 = 1;
pub(super) const DECIMAL: u32 = 1 << 1;
pub(super) const FIXED: u32 = 1 << 2;
pub(super) const HEXADECIMAL: u32 = 1 << 3;
pub(super) const INTERNAL: u32 = 1 << 4;
pub(super) const LEFT: u32 = 1 << 5;
pub(super) const OCTAL: u32 = 1 << 6;
pub(super) const RIGHT: u32 = 1 << 7;
pub(super) const SCIENTIFIC: u32 = 1 << 8;
pub(super) const SHOW_BASE: u32 = 1 << 9;
pub(super) const SHOW_POINT: u32 = 1 << 10;
pub(super) const SHOW_PLUS: u32 = 1 << 11;
pub(super) const SKIP_SPACE: u32 = 1 << 12;
pub(super) const UNIT_BUFFERED: u32 = 1 << 13;
pub(super) const UPPERCASE: u32 = 1 << 14;
pub(super) const BASES: u32 = DECIMAL | OCTAL | HEXADECIMAL;

pub(super) const MODELS: Models = &[
    ("_ZNKSt9basic_ios<char>cvbEv", |call| has_state(call, BAD | FAILED, false)),
    ("_ZNKSt9basic_ios<char>{nt,4fail}Ev", |call| has_state(call, BAD | FAILED, true)),
    ("_ZNKSt9basic_ios<char>4goodEv", |call| has_state(call, u32::MAX, false)),
    ("_ZNKSt9basic_ios<char>3eofEv", |call| has_state(call, AT_END, true)),
    ("_ZNKSt9basic_ios<char>3badEv", |call| has_state(call, BAD, true)),
    ("_ZNKSt9basic_ios<char>cvPvEv", |call| {
        let ios = Ios(call.word()?);
        let is_usable = ios.state(call)? & (BAD | FAILED) == 0;
        call.returns(if is_usable { ios.0 } else { 0 })
    }),
    ("_ZNKSt9basic_ios<char>7rdstateEv", |call| read(call, Field::State)),
    ("_ZNKSt9basic_ios<char>10exceptionsEv", |call| read(call, Field::Exceptions)),
    ("_ZNKSt9basic_ios<char>3tieEv", |call| read(call, Field::Tie)),
    ("_ZNKSt9basic_ios<char>5rdbufEv", |call| read(call, Field::Buffer)),
    ("_ZNKSt9basic_ios<char>4fillEv", |call| read(call, Field::Fill)),
    ("_ZNSt9basic_ios<char>3tieEPSo", |call| exchange(call, Field::Tie).map(drop)),
    ("_ZNSt9basic_ios<char>4fillEc", |call| exchange(call, Field::Fill).map(drop)),
    ("_ZNSt9basic_ios<char>5rdbufEPSt15basic_streambufIcS1_E", |call| exchange(call, Field::Buffer)?.clear(call, 0)),
    ("_ZNSt9basic_ios<char>10exceptionsESt12_Ios_Iostate", |call| {
        let ios = exchange(call, Field::Exceptions)?;
        ios.state(call).and_then(|state| ios.clear(call, state))
    }),
    ("_ZNSt9basic_ios<char>5clearESt12_Ios_Iostate", |call| {
        let (ios, state) = (Ios(call.word()?), call.int()?);
        ios.clear(call, state as u32)
    }),
    ("_ZNSt9basic_ios<char>8setstateESt12_Ios_Iostate", |call| {
        let (ios, state) = (Ios(call.word()?), call.int()?);
        ios.raise(call, state as u32)
    }),
    ("_ZNSt9basic_ios<char>4initEPSt15basic_streambufIcS1_E", |call| {
        call.words().and_then(|[ios, buffer]| Ios(ios).initialize(call, buffer))
    }),
    ("_ZNKSt9basic_ios<char>{5widenEc,6narrowEcc}", |call| {
        let character = call.skip(1)?.tracked(8)?;
        call.returns_tracked(character)
    }),
    ("_ZNSt8ios_base{C1,C2,D1,D2}Ev _ZNSt9basic_ios<char>{C2,D2}Ev", nothing),
    // No model makes a locale other than C.
    ("_ZNSt6locale{C1,C2,D1,D2}Ev _ZNSt6locale{C1,C2}ERKS_", nothing),
    ("_ZSt9use_facetISt5ctypeIcEERKT_RKSt6locale", |call| character_facet(call).and_then(|facet| call.returns(facet))),
    ("_ZSt{ls,rs}<char>{<ostream>,<istream>}S6_St5_Setw", |call| manipulate(call, Field::Width, |_, width| width)),
    ("_ZSt{ls,rs}<char>{<ostream>,<istream>}S6_St13_Setprecision", |call| {
        manipulate(call, Field::Precision, |_, precision| precision)
    }),
    ("_ZSt{ls,rs}<char>{<ostream>,<istream>}S6_St8_SetfillIS3_E", |call| manipulate(call, Field::Fill, |_, fill| fill)),
    ("_ZSt{ls,rs}<char>{<ostream>,<istream>}S6_St12_Setiosflags", |call| {
        manipulate(call, Field::Flags, |old, flags| old | flags)
    }),
    ("_ZSt{ls,rs}<char>{<ostream>,<istream>}S6_St14_Resetiosflags", |call| {
        manipulate(call, Field::Flags, |old, flags| old & !flags)
    }),
    ("_ZSt{ls,rs}<char>{<ostream>,<istream>}S6_St8_Setbase", |call| {
        manipulate(call, Field::Flags, |old, base| {
            let flag =
                [(8, OCTAL), (10, DECIMAL), (16, HEXADECIMAL)].iter().find(|it| it.0 == base).map_or(0, |it| it.1);
            old & !u64::from(BASES) | u64::from(flag)
        })
    }),
    ("_ZNSolsEPFRSoS_E _ZNSirsEPFRSiS_E", |call| {
        let (stream, manipulator) = (call.tracked_word()?, call.word()?);
        let result = call.call_function(manipulator, &[stream])?;
        call.returns_tracked(result)
    }),
    ("_ZN{Sols,Sirs}EPFR{St8ios_baseS0_,St9basic_ios<char>S3_}E", |call| {
        let [stream, manipulator] = call.words()?;
        let ios = Ios::of(call, stream).map(|ios| call.word_of(ios.0))?;
        call.call_function(manipulator, &[ios])?;
        call.returns(stream)
    }),
];

/// The address of the part that input and output streams have in common.
#[derive(Clone, Copy)]
pub(super) struct Ios(pub u64);

#[derive(Clone, Copy)]
pub(super) enum Field {
    Precision,
    Width,
    Flags,
    /// The bits of the state for which it throws.
    Exceptions,
    State,
    /// The stream that is flushed before this one is used.
    Tie,
    Fill,
    HasFill,
    Buffer,
    /// The locale's `ctype<char>`.
    Characters,
}

impl Ios {
    /// That of an `istream` or an `ostream`, of which it is a virtual base.
    pub fn of(simulation: &mut Simulation, stream: u64) -> Outcome<Ios> {
        let table = simulation.load_word(stream)?;
        let offset = simulation.member(table, -3)?;
        Ok(Ios(simulation.displaced(stream, offset)))
    }

    pub fn initialize(self, simulation: &mut Simulation, buffer: u64) -> Outcome {
        use Field::*;
        let (facet, flags) = (character_facet(simulation)?, (SKIP_SPACE | DECIMAL).into());
        let format =
            [(Precision, 6), (Width, 0), (Flags, flags), (Fill, b' '.into()), (HasFill, 1), (Characters, facet)];
        for (field, value) in format.into_iter().chain([(Exceptions, 0), (Tie, 0), (Buffer, buffer)]) {
            self.set(simulation, field, value)?;
        }
        self.clear(simulation, 0)
    }

    pub fn get(self, simulation: &mut Simulation, field: Field) -> Outcome<u64> {
        let (addr, size) = self.place(simulation, field);
        simulation.load_number(addr, 8 * size)
    }

    pub fn set(self, simulation: &mut Simulation, field: Field, value: u64) -> Outcome {
        let (addr, size) = self.place(simulation, field);
        simulation.store(addr, Tracked::new(value, 8 * size))
    }

    pub fn flags(self, simulation: &mut Simulation) -> Outcome<u32> {
        Ok(self.get(simulation, Field::Flags)? as u32)
    }

    pub fn state(self, simulation: &mut Simulation) -> Outcome<u32> {
        Ok(self.get(simulation, Field::State)? as u32)
    }

    /// The width or the precision. Nothing if it is negative.
    pub fn count(self, simulation: &mut Simulation, field: Field) -> Outcome<Option<u64>> {
        Ok(Some(self.get(simulation, field)?).filter(|count| count >> (simulation.word_width() - 1) == 0))
    }

    /// Gives the width, which counts for one value only.
    pub fn take_width(self, simulation: &mut Simulation) -> Outcome<u64> {
        let width = self.count(simulation, Field::Width)?.unwrap_or(0);
        self.set(simulation, Field::Width, 0).map(|()| width)
    }

    /// Replaces the state.
    pub fn clear(self, simulation: &mut Simulation, state: u32) -> Outcome {
        let state = u64::from(state | if self.get(simulation, Field::Buffer)? == 0 { BAD } else { 0 });
        if state & self.get(simulation, Field::Exceptions)? != 0 {
            return Err(simulation.unmodelled("has a stream throw an exception"));
        }
        self.set(simulation, Field::State, state)
    }

    /// Adds to the state.
    pub fn raise(self, simulation: &mut Simulation, bits: u32) -> Outcome {
        let state = self.state(simulation)?;
        if bits == 0 { Ok(()) } else { self.clear(simulation, state | bits) }
    }

    /// The address of a field, and its size.
    fn place(self, simulation: &Simulation, field: Field) -> (u64, u8) {
        let word = simulation.word_size();
        // Between the state and the tie are the callbacks, the words of `iword` and the locale.
        let tie = (3 * word + 12).next_multiple_of(word) + 22 * word;
        let (offset, size) = match field {
            Field::Precision => (word, word),
            Field::Width => (2 * word, word),
            Field::Flags => (3 * word, 4),
            Field::Exceptions => (3 * word + 4, 4),
            Field::State => (3 * word + 8, 4),
            Field::Tie => (tie, word),
            Field::Fill => (tie + word, 1),
            Field::HasFill => (tie + word + 1, 1),
            Field::Buffer => (tie + 2 * word, word),
            Field::Characters => (tie + 3 * word, word),
        };
        (simulation.displaced(self.0, offset), size as u8)
    }
}

/// The C locale's `ctype<char>`. Inlined code widens a character by its table, once a flag says that it is filled in.
fn character_facet(simulation: &mut Simulation) -> Outcome<u64> {
    #[derive(Default)]
    struct Facet(Option<u64>);
    if let Some(facet) = simulation.state::<Facet>().0 {
        return Ok(facet);
    }
    let (flag, widened) = (7 * simulation.word_size(), Vec::from_iter([1].into_iter().chain(0..=u8::MAX)));
    let facet = simulation.allocate(flag + 2 * widened.len() as u64, false)?;
    let classes = simulation.load_word(characters::table_pointer(simulation, 0))?;
    simulation.set_member(facet, 6, classes)?;
    simulation.store_bytes(facet + flag, &Tracked::text(&widened))?;
    Ok(*simulation.state::<Facet>().0.insert(facet))
}

/// Returns whether the state has any of `bits`, or with `is_wanted` false whether it has none.
fn has_state(call: &mut Call, bits: u32, is_wanted: bool) -> Outcome {
    let has_any = Ios(call.word()?).state(call)? & bits != 0;
    call.returns((has_any == is_wanted).into())
}

fn read(call: &mut Call, field: Field) -> Outcome {
    let value = Ios(call.word()?).get(call, field)?;
    call.returns(value)
}

/// Sets a field to the argument, and returns what it was.
fn exchange(call: &mut Call, field: Field) -> Outcome<Ios> {
    let ios = Ios(call.word()?);
    let size = ios.place(call, field).1;
    let (new, old) = (call.signed(8 * size)?, ios.get(call, field)?);
    ios.set(call, field, new as u64)?;
    call.returns(old).map(|()| ios)
}

/// One of the manipulators of `<iomanip>`, which are structures of one number.
fn manipulate(call: &mut Call, field: Field, change: fn(u64, u64) -> u64) -> Outcome {
    let (stream, argument) = (call.word()?, call.signed(if matches!(field, Field::Fill) { 8 } else { 32 })?);
    let ios = Ios::of(call, stream)?;
    let old = ios.get(call, field)?;
    ios.set(call, field, change(old, argument as u64))?;
    call.returns(stream)
}
