//! Standard input, other streams, and numbers in strings.
//!
//! Standard input is a file: a read gets all that it asks for, up to the end. What another stream has is unknown.

use super::buffers::{Text, arguments, fits, longest, write_if, write_text};
use super::scan::{CHARACTER, END, Format, Scanner, is_end, long_width};
use super::strings::{constant_string, string, string_up_to};
use super::{Model, effects, heap, system};
use crate::ir::{BinaryOp, Width};
use crate::paths::answer::LimitKind;
use crate::paths::calls::call::{Call, RESULT};
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::dictionary::Meaning;
use crate::paths::expressions::space::Area;
use crate::paths::program::library_data;
use crate::paths::question::USUAL_STDIN;
use crate::paths::state::memory::Reach;
use crate::paths::state::process::{POSITION, Stream};
use crate::semantics::{Expr, Value};

const ERANGE: u64 = 34;
/// The largest error number. A system call that fails returns its negation.
const LAST_ERROR: u64 = 4095;
/// glibc's flag for a stream that has met its end.
const AT_END: u64 = 0x10;
/// The size of the buffer that `getline` makes if it is given none.
const FIRST_LINE_SIZE: u64 = 120;
/// The most decimal digits that always fit in 63 bits.
const SHORT_NUMBER: u64 = 18;

pub(super) const MODELS: &[(&str, Model)] = &[
    ("read", read),
    ("__read_chk", |call| _ = fits(call, 2, 3).then(|| read(call))),
    ("fread", |call| read_items(call, [0, 1, 2, 3])),
    ("__fread_chk", |call| read_items(call, [0, 2, 3, 4])),
    ("fgets", |call| read_line(call, [0, 1, 2])),
    ("__fgets_chk", |call| read_line(call, [0, 2, 3])),
    ("gets", get_string),
    ("getline", get_line),
    ("getchar", get_character),
    ("getc fgetc __uflow", |call| if is_stdin(call, 0) { get_character(call) } else { get_unknown(call) }),
    ("ungetc", unget),
    ("feof", |call| {
        let has_ended =
            if is_stdin(call, 0) { call.backend.process().has_ended.clone() } else { call.fresh(RESULT, 1) };
        call.returns(has_ended.resize(32));
    }),
    ("clearerr", |call| {
        if is_stdin(call, 0) {
            set_ended(call, truth(false));
        }
    }),
    ("rewind", |call| {
        if is_stdin(call, 0) {
            call.backend.process().stdin = Expr::constant(0, POSITION);
            set_ended(call, truth(false));
        } else {
            call.returns_anything()
        }
    }),
    ("scanf", |call| scan_stdin(call, 0)),
    ("fscanf", |call| if is_stdin(call, 0) { scan_stdin(call, 1) } else { super::run_declared(call) }),
    ("sscanf", scan_string),
    ("atoi atol", |call| convert(call, false, true, None)),
    ("atoll", |call| convert(call, false, true, Some(64))),
    ("strtol", |call| convert(call, true, true, None)),
    ("strtoul", |call| convert(call, true, false, None)),
    ("strtoll strtoq strtoimax", |call| convert(call, true, true, Some(64))),
    ("strtoull strtouq strtoumax", |call| convert(call, true, false, Some(64))),
];

/// What is left of standard input.
struct Stdin {
    scanner: Scanner,
    /// The index in all of it of the scanner's first character.
    skipped: u64,
    /// The scanner's position when it was opened.
    start: Expr,
    /// That of all of it.
    length: Expr,
}

impl Stdin {
    /// No more than `most` bytes will be read.
    fn open(call: &mut Call, most: u64) -> Stdin {
        let (given, position) = (call.program().question.stdin, call.backend.process().stdin.clone());
        // The library reads ahead, so what `read` gets after it has is not known.
        let (stream, is_direct) =
            (call.backend.process().stream, call.standard_name().trim_matches('_').starts_with("read"));
        call.backend
            .restrict(&truth(stream != Stream::Lost && !(is_direct && stream == Stream::Buffered)), LimitKind::Stream);
        let is_in_doubt = call.backend.process().is_input_in_doubt;
        call.backend.doubt(&truth(is_in_doubt), LimitKind::Stream);
        call.backend.process().stream = if is_direct { stream } else { Stream::Buffered };
        let size = u64::from(given.unwrap_or(USUAL_STDIN));
        let length =
            given.map_or_else(|| call.backend.variable(Meaning::StdinLength, POSITION), |_| position.like(size));
        call.assume(&length.exceeds(size).inverted());
        let skipped = position.as_constant().unwrap_or(0).min(size);
        let end = if position.as_constant().is_some() { skipped.saturating_add(most).min(size) } else { size };
        let character = |index| {
            let byte = call.backend.variable(Meaning::Stdin(index), 8);
            length.exceeds(index).choose(&byte.resize(CHARACTER), &Expr::constant(END, CHARACTER))
        };
        // `getchar` leaves the position past the end.
        let start = position.exceeds(size).choose(&position.like(size), &position).offset(skipped.wrapping_neg());
        Stdin {
            scanner: Scanner::new((skipped..end).map(character).collect(), &start),
            skipped,
            start,
            length: length.clone(),
        }
    }

    /// Notes how far it has been read. `wants_more` is the condition that it was not a limit that stopped the reading.
    fn close(&self, call: &mut Call, wants_more: &Expr) -> Expr {
        let position = self.scanner.position(call);
        let reached = call.keep(position.offset(self.skipped));
        if call.program().question.stdin.is_none() {
            call.backend.doubt(&reached.is(USUAL_STDIN.into()).and(wants_more), LimitKind::Stdin);
        }
        self.note_end(call, &reached, wants_more);
        call.backend.process().stdin = reached;
        call.keep(position.minus(&self.start))
    }

    /// Notes for `feof` whether a read that stopped at `position` has met the end.
    fn note_end(&self, call: &mut Call, position: &Expr, wants_more: &Expr) {
        if call.backend.process().stream == Stream::Buffered {
            let has_ended =
                call.backend.process().has_ended.or(&position.below(&self.length).inverted().and(wants_more));
            set_ended(call, has_ended);
        }
    }

    /// Copies up to `size` bytes to `to`, or a line that is no longer. Gives how many.
    fn copy(call: &mut Call, to: &Expr, size: &Expr, is_line: bool) -> Expr {
        let size = size.exceeds(i32::MAX as u64).choose(&size.like(i32::MAX as u64), size).resize(POSITION);
        let most = size.as_constant().unwrap_or(u64::MAX);
        let mut stdin = Stdin::open(call, most);
        let end = call.keep(stdin.start.plus(&size));
        let ends_line = stdin.line(call, is_line, |index| end.exceeds(index as u64));
        let taken = stdin.scanner.position(call).minus(&stdin.start);
        let count = stdin.close(call, &taken.below(&size).and(&ends_line.inverted()));
        let text = stdin.scanner.text(call, &stdin.start, count.clone(), most);
        write_text(call, to, &text, &count.is_not(0).and(&truth(is_line)));
        count.resize(to.width())
    }

    /// Takes characters while there is room, for a line up to and with its newline. Gives whether it took one.
    fn line(&mut self, call: &mut Call, is_line: bool, has_room: impl Fn(usize) -> Expr) -> Expr {
        let is_newline = |character: &Expr| character.is(b'\n'.into()).and(&truth(is_line));
        self.scanner.take(call, None, |character, index| has_room(index).and(&is_newline(character).inverted()));
        let newline = self.scanner.take(call, Some(1), |character, index| has_room(index).and(&is_newline(character)));
        newline.iter().fold(truth(false), |any, next| call.keep(any.or(next)))
    }
}

/// Notes whether a read has met the end. glibc's inlined `feof` finds that in the flags that a `FILE` starts with.
fn set_ended(call: &mut Call, has_ended: Expr) {
    let (has_ended, flags) = (call.keep(has_ended), call.number(library_data::stream(call.program(), 0)));
    call.write(&flags, has_ended.choose(&Expr::constant(AT_END, 32), &Expr::constant(0, 32)));
    call.backend.process().has_ended = has_ended;
}

/// Whether the argument with this index is the stream `stdin`.
fn is_stdin(call: &mut Call, index: usize) -> bool {
    let stream = system::stream_argument(call, index);
    let is_stdin = equals_stdin(call, &stream);
    // Paths that chose between `stdin` and a file may have been merged.
    if stream.as_constant().is_none() && call.backend.is_private(&stream) {
        return call.decide(&is_stdin);
    }
    lose(call, &is_stdin.and(&truth(!is_stdin.is_true())));
    is_stdin.is_true()
}

/// The condition that a pointer is the stream `stdin`, the C library's or that of one that is linked in.
pub(super) fn equals_stdin(call: &Call, stream: &Expr) -> Expr {
    stream.is(call.program().standard_streams()[0])
}

fn get_unknown(call: &mut Call) {
    let character = call.fresh(RESULT, CHARACTER);
    call.returns(is_end(&character).choose(&Expr::constant(u64::MAX, 32), &character.resize(32)));
    system::set_errno(call);
}

/// Notes that a call has read, moved or closed standard input where `is_about_it` holds. Reading on is not modelled.
pub(super) fn lose(call: &mut Call, is_about_it: &Expr) {
    if is_about_it.is_true() {
        call.backend.process().stream = Stream::Lost;
    } else if call.backend.is_input(is_about_it) {
        call.backend.process().is_input_in_doubt = true;
    }
}

/// Notes that an unknown function with these arguments may read standard input. If one is `stdin`, it will.
pub(super) fn may_be_consumed(call: &mut Call, arguments: &[Expr]) {
    call.backend.process().is_input_in_doubt = true;
    let is_given = arguments.iter().any(|argument| equals_stdin(call, argument).is_true());
    lose(call, &truth(is_given));
}

/// Fills a buffer from a stream that is not known, and gives how many bytes it got.
fn read_unknown(call: &mut Call, to: &Expr, size: &Expr, may_fail: bool) -> Expr {
    call.backend.touch(to, size, true);
    let count = call.fresh(RESULT, size.width());
    let lowest_error = if call.system.is_some() { LAST_ERROR.wrapping_neg() } else { u64::MAX };
    let fails = count.within(lowest_error, u64::MAX).and(&truth(may_fail));
    call.assume(&size.below(&count).inverted().or(&fails));
    call.prefer(&count.equals(size));
    // The search lets it write all of the buffer, and the replay only what it has read.
    let got = fails.choose(&count.like(0), &count);
    fill_with_anything(call, to, if got.as_constant().is_some() { &got } else { size });
    system::set_errno(call);
    count
}

fn fill_with_anything(call: &mut Call, to: &Expr, size: &Expr) {
    let buffers = vec![effects::written(call, to.clone(), Some(size))];
    call.backend.clobber(Reach { buffers, ..Reach::default() });
}

fn read(call: &mut Call) {
    let [descriptor, to, size] = arguments(call);
    let is_other = call.decide(&descriptor.resize(32));
    let count = if is_other { read_unknown(call, &to, &size, true) } else { Stdin::copy(call, &to, &size, false) };
    call.returns(count);
}

/// The arguments are the buffer, the size of an item, their number and the stream.
fn read_items(call: &mut Call, [to, size, count, stream]: [usize; 4]) {
    let [to, size, count] = [to, size, count].map(|index| call.argument(index));
    let total = size.apply(BinaryOp::Multiply, &count);
    if overflows(call, &total) {
        return call.exits();
    }
    let got = if is_stdin(call, stream) {
        Stdin::copy(call, &to, &total, false)
    } else {
        read_unknown(call, &to, &total, false)
    };
    call.returns(total.is(0).choose(&total, &got.apply(BinaryOp::Divide, &size)));
}

/// The arguments are the buffer, its size and the stream.
fn read_line(call: &mut Call, [to, size, stream]: [usize; 3]) {
    let (to, size) = (call.argument(to), call.argument(size).resize(32));
    if call.decide(&size.apply(BinaryOp::SignedLess, &size.like(2))) {
        write_if(call, &size.is(1), &to, &Expr::constant(0, 8));
        return call.returns(size.is(1).choose(&to, &to.like(0)));
    }
    let size = size.resize(to.width());
    let has_ended = if is_stdin(call, stream) {
        let count = Stdin::copy(call, &to, &size.offset(u64::MAX), true);
        if overflows(call, &count.offset(1)) {
            return call.exits();
        }
        count.is(0)
    } else {
        let has_ended = call.fails();
        call.backend.touch(&to, &size, true);
        fill_with_anything(call, &to, &if has_ended { size.like(0) } else { size });
        truth(has_ended)
    };
    // A pointer that may be null would make each use of it a choice.
    let has_ended = call.decide(&has_ended);
    call.returns(if has_ended { to.like(0) } else { to });
}

/// Whether it is a fortified function, whose second argument is the room in its buffer, and that is less than `size`.
fn overflows(call: &mut Call, size: &Expr) -> bool {
    call.standard_name().contains("_chk") && {
        let room = call.argument(1);
        call.decide(&room.below(size))
    }
}

fn get_string(call: &mut Call) {
    let (to, mut stdin) = (call.argument(0), Stdin::open(call, u64::MAX));
    let has_newline = stdin.line(call, true, |_| truth(true));
    let count = stdin.close(call, &has_newline.inverted());
    if call.decide(&count.is(0)) {
        return call.returns(to.like(0));
    }
    let text = stdin.scanner.text(call, &stdin.start, count.minus(&has_newline.resize(POSITION)), u64::MAX);
    write_text(call, &to, &text, &truth(true));
    call.returns(to);
}

fn get_line(call: &mut Call) {
    if !is_stdin(call, 2) {
        return super::run_declared(call);
    }
    let [place, capacity] = arguments(call);
    let (old, room) = (call.read(&place, place.width()), call.read(&capacity, place.width()));
    let most = u64::from(call.program().question.stdin.unwrap_or(USUAL_STDIN));
    let size = place.like((most + 1).max(FIRST_LINE_SIZE));
    let new = heap::place(call, &size, Area::Heap);
    let count = Stdin::copy(call, &new, &size, true);
    if call.decide(&old.is_not(0).and(&count.below(&room))) {
        let bytes = (0..most).map(|index| call.read(&new.offset(index), 8)).collect();
        write_text(call, &old, &Text { bytes, length: count.clone() }, &count.is_not(0));
    } else {
        let is_first = old.is(0).or(&room.is(0)).and(&count.below(&count.like(FIRST_LINE_SIZE)));
        let grown = call.fresh("the size of its buffer", size.width());
        call.assume(&is_first.or(&count.below(&grown)));
        call.write(&place, new);
        call.write(&capacity, is_first.choose(&size.like(FIRST_LINE_SIZE), &grown));
    }
    call.returns(count.is(0).choose(&count.like(u64::MAX), &count));
}

/// The position moves on at the end too, so that it stays a constant.
fn get_character(call: &mut Call) {
    let (stdin, position) = (Stdin::open(call, 1), call.backend.process().stdin.clone());
    let has_ended = stdin.scanner.sees(call, is_end);
    let byte = stdin.scanner.text(call, &stdin.start, position.like(1), 1).bytes.pop().unwrap_or(Expr::constant(0, 8));
    let is_open = truth(call.program().question.stdin.is_none());
    call.backend.doubt(&position.exceeds(u64::from(USUAL_STDIN) - 1).and(&is_open), LimitKind::Stdin);
    stdin.note_end(call, &position, &truth(true));
    call.backend.process().stdin = position.offset(1);
    call.returns(has_ended.choose(&Expr::constant(u64::MAX, 32), &byte.resize(32)));
}

/// Only the character that was just read can be put back.
fn unget(call: &mut Call) {
    let (character, position) = (call.argument(0).resize(32), call.backend.process().stdin.clone());
    if is_stdin(call, 1) && !call.decide(&character.is(u64::MAX)) {
        call.backend.restrict(&position.is_not(0), LimitKind::Stream);
        call.backend.process().stdin = position.offset(u64::MAX);
        set_ended(call, truth(false));
        let is_same =
            Stdin::open(call, 1).scanner.sees(call, |next| next.equals(&character.resize(8).resize(CHARACTER)));
        call.backend.restrict(&is_same, LimitKind::Stream);
    }
    call.returns(character);
}

/// The format that the argument with this index points at, if it is a constant that is modelled.
fn format(call: &mut Call, index: usize) -> Option<Format> {
    let address = call.argument(index);
    Format::parse(&constant_string(call, &address)?, long_width(call), call.pointer_width())
}

fn scan_stdin(call: &mut Call, index: usize) {
    let Some(format) = format(call, index) else {
        call.backend.doubt(&truth(true), LimitKind::Stream);
        return super::run_declared(call);
    };
    let (is_open, begin) = (call.program().question.stdin.is_none(), call.backend.process().stdin.as_constant());
    // Of an input that is cut short anyway, numbers get only so much that none can overflow.
    let most = (is_open && begin.is_some() && format.has_only_numbers()).then_some(SHORT_NUMBER);
    let mut stdin = Stdin::open(call, most.unwrap_or(u64::MAX));
    let count = stdin.scanner.scan(call, &format, index + 1);
    let position = stdin.scanner.position(call);
    call.backend.restrict(&most.map_or(truth(true), |most| position.is_not(most)), LimitKind::Stdin);
    let before = call.backend.process().has_ended.clone();
    stdin.close(call, &truth(true));
    // A conversion that needs no look at the next character takes the last one without meeting the end.
    let looks_on = call.fresh("whether it looks past the last character", 1).or(&count.resize(32).is(u32::MAX.into()));
    let has_ended = before.or(&call.backend.process().has_ended.and(&looks_on));
    set_ended(call, has_ended);
    system::set_errno(call);
    call.returns(count);
}

fn scan_string(call: &mut Call) {
    let Some(format) = format(call, 1) else { return super::run_declared(call) };
    let address = call.argument(0);
    let count = Scanner::of_string(&string(call, &address, None)).scan(call, &format, 2);
    system::set_errno(call);
    call.returns(count);
}

/// `is_full` says that it takes a pointer for the end, and a base. Without a `width` it gives a `long`.
fn convert(call: &mut Call, is_full: bool, is_signed: bool, width: Option<Width>) {
    let (address, base) =
        (call.argument(0), if is_full { call.argument(2).resize(32).as_constant() } else { Some(10) });
    let Some(base @ (0 | 2..=36)) = base else { return super::run_declared(call) };
    let (program, is_own) = (call.program(), call.backend.is_own(&address));
    let is_argument = address.as_constant().is_some_and(|addr| program.space.area(addr) == Some(Area::Arguments));
    let is_open = !is_own || is_argument && program.question.argv.is_none();
    let most = if is_open { SHORT_NUMBER.min(longest(call, &address)) } else { longest(call, &address) };
    let mut scanner = Scanner::of_string(&string_up_to(call, &address, None, most));
    let number = scanner.number(call, base, None);
    let (value, is_out) = number.value(is_signed, width.unwrap_or(long_width(call)));
    let (errno, end) = (system::errno(call), if is_full { call.argument(1) } else { address.like(0) });
    write_if(call, &is_out, &errno, &Expr::constant(ERANGE, 32));
    if call.decide(&end) {
        let length = number.has_digits.choose(&scanner.position(call), &Expr::constant(0, 32));
        call.write(&end, address.plus(&length.resize(address.width())));
    }
    call.returns(value);
}
