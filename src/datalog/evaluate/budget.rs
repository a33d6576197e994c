//! What stops an evaluation: too many tuples, too much text, too much time, or the user.

use std::time::{Duration, Instant};

use crate::datalog::program::EvaluationLimits;
use crate::{Error, ErrorKind, Interrupt, Result};

/// Steps between two looks at the clock.
const STRIDE: usize = 4096;
const MOST_TEXT: usize = 1 << 30;

#[cfg(test)]
thread_local! {
    /// The steps of every evaluation on this thread so far.
    pub(crate) static STEPS_TAKEN: std::cell::Cell<u64> = const { std::cell::Cell::new(0) };
}

pub(super) struct EvaluationBudget {
    limits: EvaluationLimits,
    interrupt: Interrupt,
    requests: u64,
    started: Instant,
    /// The time that the host took to begin giving its facts.
    excused: Duration,
    steps: usize,
    tuples: isize,
    text: usize,
}

impl EvaluationBudget {
    pub fn new(limits: EvaluationLimits, interrupt: &Interrupt) -> EvaluationBudget {
        let (interrupt, requests, started) = (interrupt.clone(), interrupt.count(), Instant::now());
        EvaluationBudget { limits, interrupt, requests, started, excused: Duration::ZERO, steps: 0, tuples: 0, text: 0 }
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<()> {
        #[cfg(test)]
        STEPS_TAKEN.set(STEPS_TAKEN.get() + steps as u64);
        self.steps += steps;
        if self.steps < STRIDE { Ok(()) } else { self.look() }
    }

    pub fn excuse(&mut self, since: Option<Instant>) {
        self.excused += since.map_or(Duration::ZERO, |since| since.elapsed());
    }

    /// Notes that `change` more tuples are held, or fewer.
    pub fn hold(&mut self, change: isize) -> Result<()> {
        self.tuples += change;
        if self.tuples.max(0) as usize <= self.limits.tuples {
            return Ok(());
        }
        let error = Error::new(ErrorKind::Datalog, format!("the limit of {} tuples is reached", self.limits.tuples));
        Err(error.with_hint("bound any arithmetic in recursive rules, or raise it: .pragma \"max-tuples\" \"N\""))
    }

    pub fn hold_text(&mut self, bytes: usize) -> Result<()> {
        self.text += bytes;
        match self.text > MOST_TEXT {
            true => Err(Error::new(ErrorKind::Datalog, "the symbols take more than 1 GiB")),
            false => Ok(()),
        }
    }

    #[cold]
    pub fn look(&mut self) -> Result<()> {
        self.steps = 0;
        if self.started.elapsed().saturating_sub(self.excused) > self.limits.time {
            let message = format!("the time limit of {} s is reached", self.limits.time.as_secs_f64());
            let hint = "look for atoms that share no variable, or raise it: .pragma \"max-seconds\" \"N\"";
            return Err(Error::new(ErrorKind::Datalog, message).with_hint(hint));
        }
        self.heed_interrupt()
    }

    pub fn heed_interrupt(&self) -> Result<()> {
        if self.interrupt.count() == self.requests {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::Datalog, "interrupted"))
        }
    }
}
