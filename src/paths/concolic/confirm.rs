//! Decides whether a command alone takes a path, by running it in several settings.

use super::Explorer;
use crate::paths::answer::command::Command;
use crate::paths::answer::{Ending, FoundPath, Input, InputValue};
use crate::paths::simulation::setting::Setting;
use crate::paths::simulation::{Plan, Run, Stop};

impl Explorer<'_> {
    /// Makes a path of a command that has arrived.
    pub(super) fn accept(&mut self, command: Command, plan: Plan) {
        // Another setting may take a little longer.
        let plan = Plan { length: plan.length.saturating_mul(2), is_pruned: false, ..plan };
        let arrives = |run: &Run| matches!(run.stop, Stop::Arrived(_));
        if !self.always(&command, plan, arrives) {
            self.fallback = self.fallback.take().or_else(|| self.path_of(command, plan, false));
            return;
        }
        let short = self.shrink(command.clone(), plan);
        let command = if self.always(&short, plan, arrives) { short } else { command };
        self.found = self.path_of(command, plan, true);
    }

    /// Finds out whether the command of a path from the symbolic search takes that path.
    pub fn confirm(&mut self, path: &mut FoundPath) {
        let Some(command) = path.command.clone() else { return };
        let question = self.program.question;
        let length = question.limits.length.min(1000 * path.blocks.len() as u64 + super::FIRST_LENGTH);
        let plan = Plan { setting: Setting::default(), length, is_pruned: false, is_traced: false, lists_blocks: true };
        let takes_it = |run: &Run| {
            let blocks: Vec<_> = run.blocks.iter().map(|(block, _)| block.start).collect();
            match path.ending {
                Ending::Arrival if question.is_directed() => {
                    matches!(run.stop, Stop::Arrived(_)) && blocks == path.blocks
                }
                Ending::Fault => run.stop == Stop::Ended && blocks == path.blocks,
                // The simulation goes on past such an end, and does not look at what is asserted of it.
                _ => {
                    blocks.starts_with(&path.blocks) && (question.assertions.is_empty() || path.assumptions.is_empty())
                }
            }
        };
        path.confirmed = self.always(&command, plan, takes_it);
        if path.confirmed {
            path.assumptions.clear();
        } else if path.assumptions.is_empty() {
            path.assumptions.push(match self.run(&command, plan).stop {
                Stop::Lost(doubt) => {
                    format!("nothing changes the path at {}, where the program {}", doubt.site, doubt.what)
                }
                _ => "the calls on the path succeed, and the inputs that are not in the command are as listed".into(),
            });
        }
    }

    /// Whether the runs of `command` pass `test` in every setting that can matter.
    fn always(&mut self, command: &Command, plan: Plan, test: impl Fn(&Run) -> bool) -> bool {
        let first = self.run(command, plan);
        test(&first)
            && Setting::others(first.consulted).all(|setting| test(&self.run(command, Plan { setting, ..plan })))
    }

    fn path_of(&mut self, command: Command, plan: Plan, confirmed: bool) -> Option<FoundPath> {
        let (run, question) = (self.run(&command, Plan { lists_blocks: true, ..plan }), self.program.question);
        let Stop::Arrived(end) = run.stop else { return None };
        let bytes = |name: String, bytes: &Vec<u8>| Input { name, value: InputValue::Bytes(bytes.clone()) };
        let count = Input { name: "arg0".into(), value: InputValue::Number(command.arguments.len() as u64 + 1) };
        let mut inputs = Vec::from_iter((question.argv.is_none() && !command.arguments.is_empty()).then_some(count));
        inputs.extend((1..).zip(&command.arguments).map(|(index, argument)| bytes(format!("argv{index}"), argument)));
        inputs.extend(
            (question.stdin.is_some() || !command.stdin.is_empty()).then(|| bytes("stdin".into(), &command.stdin)),
        );
        inputs.extend(command.environment.iter().map(|(name, value)| bytes(format!("environment[{name}]"), value)));
        inputs.extend(command.files.iter().map(|(name, content)| bytes(format!("file[{name}]"), content)));
        Some(FoundPath {
            start: *question.starts.first()?,
            end: self.program.slot_behind(end).unwrap_or(end),
            ending: Ending::Arrival,
            blocks: run.blocks.iter().map(|(block, _)| block.start).collect(),
            steps: run.blocks.iter().map(|(block, kind)| (block.size() as u32, *kind)).collect(),
            inputs,
            assumptions: Vec::from_iter((!confirmed).then(|| run.consulted.assumption(question.program_name()))),
            confirmed,
            command: Some(command),
        })
    }
}
