//! Makes a command that arrives shorter and easier to read.

use super::{Explorer, changes};
use crate::paths::answer::command::Command;
use crate::paths::simulation::inputs::{FILLER, Source};
use crate::paths::simulation::{Plan, Stop};

/// The instructions that all the tries may take.
const BUDGET: u64 = 4_000_000;
/// The most bytes of one part that are tried one by one.
const MOST_BYTES: usize = 64;

struct Shrinker<'e, 'a> {
    explorer: &'e mut Explorer<'a>,
    best: Command,
    plan: Plan,
    /// The explorer's count of instructions at which the budget is used up.
    end: u64,
}

impl Explorer<'_> {
    pub(super) fn shrink(&mut self, command: Command, plan: Plan) -> Command {
        let end = self.usage.instructions + BUDGET;
        let mut shrinker = Shrinker { explorer: self, best: command, plan, end };
        // An option's value can go only after the option has.
        for _ in 0..2 {
            for source in shrinker.best.sources().iter().rev() {
                shrinker.attempt(|command| remove(command, source));
            }
        }
        for source in shrinker.best.sources() {
            shrinker.cut(&source);
            shrinker.make_readable(&source);
        }
        shrinker.best
    }
}

impl Shrinker<'_, '_> {
    /// Removes ever smaller pieces, from the end to the front.
    fn cut(&mut self, source: &Source) {
        let mut size = self.best.bytes(source).len().div_ceil(2);
        while size > 0 && self.best.bytes(source).len() / size <= MOST_BYTES {
            for start in (0..self.best.bytes(source).len()).step_by(size).rev() {
                self.attempt(|command| {
                    let bytes = command.bytes_mut(source);
                    // A reader expects a line to end in a newline, and an argument not to be empty.
                    let end = (start + size).min(bytes.len() - usize::from(bytes.ends_with(b"\n")));
                    if start < end && !(source.is_string() && end - start == bytes.len()) {
                        bytes.drain(start..end);
                    }
                });
            }
            size /= 2;
        }
    }

    fn make_readable(&mut self, source: &Source) {
        let bytes = self.best.bytes(source).iter().enumerate();
        let odd = bytes.filter(|(_, byte)| !byte.is_ascii_graphic() && !b" \n".contains(byte));
        for offset in odd.map(|(offset, _)| offset).take(MOST_BYTES).collect::<Vec<_>>() {
            self.attempt(|command| command.bytes_mut(source)[offset] = FILLER);
        }
    }

    /// Keeps a change if the command still arrives.
    fn attempt(&mut self, change: impl FnOnce(&mut Command)) {
        let mut command = self.best.clone();
        change(&mut command);
        changes::fit(&mut command, self.explorer.program.question);
        let is_due =
            command != self.best && command.size() <= self.best.size() && self.explorer.usage.instructions < self.end;
        if is_due && matches!(self.explorer.run(&command, self.plan).stop, Stop::Arrived(_)) {
            self.best = command;
        }
    }
}

fn remove(command: &mut Command, source: &Source) {
    match source {
        Source::Argument(index) => _ = command.arguments.remove(*index),
        Source::Variable(name) => _ = command.environment.remove(&**name),
        Source::Stdin => command.stdin.clear(),
        Source::File(name) => _ = command.files.remove(&**name),
    }
}
