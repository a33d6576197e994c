//! `getopt` and its long forms.
//!
//! The model reads the arguments as they are. It leaves it to a search to try each option that the program has, by
//! proposing them when the options of a command run out.

use super::{Call, Models, Outcome, Tracked, environment, errors};
use crate::paths::simulation::inputs::{Change, FILLER};
use crate::paths::simulation::startup::ArgumentStrings;

/// The most long options that are read.
const MOST_OPTIONS: u64 = 2048;
/// An option that no program has.
const UNKNOWN: [&[u8]; 2] = [b"-?", b"--?"];

pub(super) const MODELS: Models = &[("getopt __posix_getopt getopt_long getopt_long_only", next_option)];

/// What the library keeps from one call to the next.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// Nothing before the first call.
    order: Option<Order>,
    /// The next letter in a group of short options, or 0.
    next: u64,
    /// The operands that were passed over lie from the first of these up to the second.
    operands: (u64, u64),
    unknown: i32,
    /// The last short option, as the command has it.
    letter: Option<Tracked>,
    /// The index in the command at which another option can go.
    insertion: Option<usize>,
}

/// What is done about an operand among the options.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Permute,
    Stop,
    Return,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Takes {
    Nothing,
    Required,
    Optional,
}

struct LongOption {
    name: Vec<u8>,
    takes: Takes,
    flag: u64,
    value: i32,
}

struct Parser<'c, 's, 'a> {
    call: &'c mut Call<'s, 'a>,
    progress: Progress,
    count: u64,
    arguments: u64,
    /// The short options, without a leading `+` or `-`.
    letters: Vec<u8>,
    names: Option<Vec<LongOption>>,
    /// Where the index of a long option goes, or 0.
    found: u64,
    is_long_only: bool,
    reports: bool,
    /// `optind` and `optarg`.
    index: u64,
    value: u64,
}

fn next_option(call: &mut Call) -> Outcome {
    let (count, arguments, mut letters) = (call.int()?, call.word()?, call.plain_text()?);
    let [table, found] = if call.symbol.contains("long") { call.words()? } else { [0; 2] };
    let [index_at, value_at, reports_at, unknown_at] =
        ["optind", "optarg", "opterr", "optopt"].map(|it| call.variable(it, 8));
    let (index_at, mut progress) = (index_at?, *call.state::<Progress>());
    let index = u64::try_from(call.load_int(index_at)?).map_err(|_| call.unsupported("with a negative optind"))?;
    let lead = letters.first().copied().filter(|first| b"+-".contains(first));
    letters.drain(..usize::from(lead.is_some()));
    if index == 0 || progress.order.is_none() {
        let is_strict = call.symbol.contains("posix") || environment::find(call, b"POSIXLY_CORRECT")?.is_some();
        let order = [(lead == Some(b'-'), Order::Return), (lead.is_some() || is_strict, Order::Stop)]
            .into_iter()
            .find(|it| it.0);
        let (order, first) = (Some(order.map_or(Order::Permute, |it| it.1)), index.max(1));
        progress = Progress { order, operands: (first, first), unknown: progress.unknown, ..Progress::default() };
    }
    if count < 1 {
        return call.returns_int(-1);
    } else if letters.windows(2).any(|pair| pair == b"W;") {
        return Err(call.unsupported("with W; among its options"));
    }
    let reports = call.load_int(reports_at?)? != 0 && letters.first() != Some(&b':');
    let names = if table == 0 { None } else { Some(long_options(call, table)?) };
    let (count, is_long_only, index) = (count as u64, call.symbol.ends_with("only"), index.max(1));
    let mut parser =
        Parser { call, progress, count, arguments, letters, names, found, is_long_only, reports, index, value: 0 };
    let result = parser.next()?;
    if result == -1 {
        parser.propose_options();
    }
    let Parser { progress, index, value, .. } = parser;
    *call.state() = progress;
    call.store_int(index_at, index as i32)?;
    call.store_word(value_at?, value)?;
    let refused = progress.letter.filter(|letter| letter.value() as i32 == progress.unknown);
    let refused = refused.map_or(Tracked::new(progress.unknown as u64, 32), |letter| call.terms.resize(letter, 32));
    call.store(unknown_at?, refused)?;
    call.mark(result);
    call.returns_int(result)
}

fn long_options(call: &mut Call, table: u64) -> Outcome<Vec<LongOption>> {
    let (word, mut options) = (call.word_size(), Vec::new());
    for entry in (0..MOST_OPTIONS).map(|index| table + 4 * word * index) {
        let name = call.load_word(entry)?;
        if name == 0 {
            return Ok(options);
        }
        let takes = [Takes::Nothing, Takes::Required].get(call.load_int(entry + word)? as usize).copied();
        let (flag, value) = (call.load_word(entry + 2 * word)?, call.load_int(entry + 3 * word)?);
        options.push(LongOption {
            name: call.plain_string(name)?,
            takes: takes.unwrap_or(Takes::Optional),
            flag,
            value,
        });
    }
    Err(call.unsupported("with so many options"))
}

impl Parser<'_, '_, '_> {
    fn next(&mut self) -> Outcome<i32> {
        if self.progress.next != 0 && self.call.load_number(self.progress.next, 8)? != 0 {
            return self.short_option();
        }
        if self.progress.insertion.is_none() {
            self.progress.insertion = Some(self.position_of(self.index)?);
        }
        if !self.find_word()? {
            return Ok(-1);
        }
        let (word, text) = (self.argument(self.index)?, self.word(self.index)?);
        if is_operand(&text) && self.progress.order == Some(Order::Stop) {
            return Ok(-1);
        } else if is_operand(&text) {
            self.value = self.take_word()?;
            return Ok(1);
        }
        self.progress.insertion = Some(self.position_of(self.index)? + 1);
        let may_be_long = self.is_long_only && (text.len() > 2 || !self.letters.contains(&text[1]));
        if self.names.is_some() && (text[1] == b'-' || may_be_long) {
            let dashes = if text[1] == b'-' { 2 } else { 1 };
            if let Some(result) = self.long_option(word + dashes as u64, &text[..dashes], &text[dashes..])? {
                return Ok(result);
            }
        }
        self.progress.next = word + 1;
        self.short_option()
    }

    /// Moves on to the next word that may be an option, and says whether there is one.
    fn find_word(&mut self) -> Outcome<bool> {
        let (first, end) = self.progress.operands;
        self.progress.operands = (first.min(self.index), end.min(self.index));
        if self.progress.order == Some(Order::Permute) {
            self.move_operands_up()?;
            while self.index < self.count && is_operand(&self.word(self.index)?) {
                self.index += 1;
            }
            self.progress.operands.1 = self.index;
        }
        if self.index != self.count && self.word(self.index)? == b"--" {
            self.index += 1;
            self.move_operands_up()?;
            (self.progress.operands.1, self.index) = (self.count, self.count);
        }
        let (first, end) = self.progress.operands;
        if self.index == self.count {
            self.index = if first == end { self.index } else { first };
            return Ok(false);
        }
        Ok(true)
    }

    /// Puts the operands that were passed over behind the options that have been read since.
    fn move_operands_up(&mut self) -> Outcome {
        let ((first, end), word) = (self.progress.operands, self.call.word_size());
        if first != end && end != self.index {
            let mut table = self.call.load_bytes(self.arguments + first * word, (self.index - first) * word)?;
            table.rotate_left(((end - first) * word) as usize);
            self.call.store_bytes(self.arguments + first * word, &table)?;
        }
        self.progress.operands = (first + (self.index - end), self.index);
        Ok(())
    }

    fn short_option(&mut self) -> Outcome<i32> {
        let letter = self.call.load_number(self.progress.next, 8)? as u8;
        self.progress.letter = Some(self.call.load(self.progress.next, 8)?);
        self.progress.next += 1;
        let (rest, has_rest) = (self.progress.next, self.call.load_number(self.progress.next, 8)? != 0);
        self.index += u64::from(!has_rest);
        let takes = self.short_options().find(|(own, _)| *own == letter).map(|(_, takes)| takes);
        match takes {
            None => return self.refuse(letter, "invalid option", b'?'),
            Some(Takes::Nothing) => return Ok(self.character(letter)),
            Some(_) if has_rest => (self.value, self.index) = (rest, self.index + 1),
            Some(Takes::Optional) => {}
            Some(Takes::Required) if self.index == self.count => {
                return self.refuse(letter, "option requires an argument", self.missing());
            }
            Some(Takes::Required) => self.value = self.take_word()?,
        }
        self.progress.next = 0;
        Ok(self.character(letter))
    }

    /// `text`, which lies at `addr`, follows the `dashes`. Gives nothing if it is to be read as short options.
    fn long_option(&mut self, addr: u64, dashes: &[u8], text: &[u8]) -> Outcome<Option<i32>> {
        let length = text.iter().take_while(|byte| **byte != b'=').count();
        let names = self.names.as_deref().unwrap_or_default();
        let mut matches: Vec<usize> =
            (0..names.len()).filter(|it| names[*it].name.starts_with(&text[..length])).collect();
        if let Some(exact) = matches.iter().find(|it| names[**it].name.len() == length) {
            matches = vec![*exact];
        }
        let meaning = |index: usize| (names[index].takes, names[index].flag, names[index].value);
        let first = matches.first().copied();
        matches.retain(|it| Some(*it) == first || self.is_long_only || Some(meaning(*it)) != first.map(meaning));
        let quoted = |name: &[u8]| [b"'", dashes, name, b"'"].concat();
        let (message, value, result): (Vec<u8>, _, _) = match matches[..] {
            [] if self.is_long_only && dashes.len() == 1 && self.letters.contains(&text[0]) => return Ok(None),
            [] => ([&b"unrecognized option "[..], &quoted(text)].concat(), 0, b'?'),
            [only] => {
                let ((takes, flag, value), name) =
                    (meaning(only), [&b"option "[..], &quoted(&names[only].name)].concat());
                match (takes, length < text.len()) {
                    (Takes::Nothing, true) => ([&name[..], b" doesn't allow an argument"].concat(), value, b'?'),
                    (Takes::Required, false) if self.index + 1 >= self.count => {
                        ([&name[..], b" requires an argument"].concat(), value, self.missing())
                    }
                    (_, is_attached) => {
                        let attached = is_attached.then_some(addr + length as u64 + 1);
                        return self.accept(only, (takes, flag, value), attached).map(Some);
                    }
                }
            }
            _ => {
                let others: Vec<u8> =
                    matches.iter().flat_map(|it| [b" ", &quoted(&names[*it].name)[..]].concat()).collect();
                ([&b"option "[..], &quoted(text), b" is ambiguous; possibilities:", &others].concat(), 0, b'?')
            }
        };
        (self.index, self.progress.next, self.progress.unknown) = (self.index + 1, 0, value);
        self.report(&message).map(|()| Some(result.into()))
    }

    /// Takes the long option with this index, whose value may be `attached` to it.
    fn accept(&mut self, index: usize, (takes, flag, value): (Takes, u64, i32), attached: Option<u64>) -> Outcome<i32> {
        (self.index, self.progress.next) = (self.index + 1, 0);
        self.value = match attached {
            None if takes == Takes::Required => self.take_word()?,
            attached => attached.unwrap_or(0),
        };
        if self.found != 0 {
            self.call.store_int(self.found, index as i32)?;
        }
        self.call.mark(("long", index));
        if flag == 0 { Ok(value) } else { self.call.store_int(flag, value).map(|()| 0) }
    }

    fn propose_options(&mut self) {
        let Some(at) = self.progress.insertion.filter(|_| self.call.plan.is_traced) else { return };
        let shorts: Vec<(u8, Takes)> = self.short_options().collect();
        let is_short = |it: &&LongOption| {
            it.flag == 0 && shorts.iter().any(|own| (i32::from(own.0), own.1) == (it.value, it.takes))
        };
        let longs = self.names.iter().flatten().filter(|option| !is_short(option));
        let spelled = longs.map(|it| ([b"--", &it.name[..]].concat(), &b"="[..], it.takes));
        let (mut words, mut bare) = (UNKNOWN.map(Vec::from).to_vec(), None);
        for (name, joint, takes) in
            shorts.iter().map(|(letter, takes)| (vec![b'-', *letter], &b""[..], *takes)).chain(spelled)
        {
            words.extend((takes != Takes::Nothing).then(|| [&name, joint, &[FILLER]].concat()));
            words.extend((takes != Takes::Required).then(|| name.clone()));
            bare = bare.or((takes == Takes::Required).then_some(name));
        }
        let end = self.call.command.arguments.len();
        for (at, word) in words.into_iter().map(|word| (at.min(end), word)).chain(bare.map(|name| (end, name))) {
            self.call.suggest(word.clone(), Change::InsertArgument(at, word));
        }
    }

    fn short_options(&self) -> impl Iterator<Item = (u8, Takes)> {
        let letters = self.letters.iter().enumerate().filter(|(_, letter)| !b":;".contains(letter));
        letters.map(|(index, letter)| match self.letters[index + 1..] {
            [b':', b':', ..] => (*letter, Takes::Optional),
            [b':', ..] => (*letter, Takes::Required),
            _ => (*letter, Takes::Nothing),
        })
    }

    /// A `char` as an `int`.
    fn character(&self, letter: u8) -> i32 {
        if self.call.program.architecture.abi().linux.is_char_signed { (letter as i8).into() } else { letter.into() }
    }

    /// The result for an option that lacks its value.
    fn missing(&self) -> u8 {
        if self.letters.first() == Some(&b':') { b':' } else { b'?' }
    }

    fn refuse(&mut self, letter: u8, why: &str, result: u8) -> Outcome<i32> {
        self.progress.unknown = self.character(letter);
        self.report(&[why.as_bytes(), b" -- '", &[letter], b"'"].concat()).map(|()| result.into())
    }

    fn report(&mut self, message: &[u8]) -> Outcome {
        if !self.reports {
            return Ok(());
        }
        let line = [&self.word(0)?[..], b": ", message, b"\n"].concat();
        self.call.mark(message.split(|byte| *byte == b'\'').next_back());
        errors::report(self.call, &Tracked::text(&line))
    }

    fn take_word(&mut self) -> Outcome<u64> {
        self.progress.insertion = Some(self.position_of(self.index)? + 1);
        self.index += 1;
        self.argument(self.index - 1)
    }

    fn argument(&mut self, index: u64) -> Outcome<u64> {
        let addr = self.arguments + index * self.call.word_size();
        self.call.load_word(addr)
    }

    fn word(&mut self, index: u64) -> Outcome<Vec<u8>> {
        let addr = self.argument(index)?;
        self.call.plain_string(addr)
    }

    /// The index in the command of the argument that has this one in `argv`.
    fn position_of(&mut self, index: u64) -> Outcome<usize> {
        let addr = if index < self.count { self.argument(index)? } else { 0 };
        let strings = &self.call.state::<ArgumentStrings>().0;
        Ok(strings.iter().position(|string| *string == addr).unwrap_or(strings.len()))
    }
}

fn is_operand(word: &[u8]) -> bool {
    word.len() < 2 || word[0] != b'-'
}
