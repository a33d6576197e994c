//! When a search has to stop.

use std::time::{Duration, Instant};

use crate::Interrupt;

pub(crate) struct Deadline {
    pub interrupt: Interrupt,
    /// How many interrupts there had been at the start.
    interrupts: u64,
    started: Instant,
    allowed: Duration,
}

impl Deadline {
    pub fn new(allowed: Duration, interrupt: &Interrupt) -> Deadline {
        Deadline { interrupts: interrupt.count(), interrupt: interrupt.clone(), started: Instant::now(), allowed }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.count() != self.interrupts
    }

    /// Nothing if it is time to stop.
    pub fn remaining(&self) -> Option<Duration> {
        self.allowed.checked_sub(self.elapsed()).filter(|_| !self.is_interrupted())
    }
}
