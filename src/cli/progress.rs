//! The progress bar, which appears only on a terminal and only once the work has proved long.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::Options;

const DELAY: Duration = Duration::from_millis(250);

pub(super) struct StageBar(ProgressBar);

impl StageBar {
    pub fn new() -> StageBar {
        let style = ProgressStyle::with_template("{msg:22} [{bar:30}] {percent:>3}% {elapsed}");
        StageBar(
            ProgressBar::hidden()
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ")),
        )
    }

    /// `options`, with progress reported to the bar.
    pub fn attach(&self, options: Options) -> Options {
        if !std::io::stderr().is_terminal() {
            return options;
        }
        let (bar, started) = (self.0.clone(), Instant::now());
        options.on_progress(move |step| {
            if bar.is_hidden() && started.elapsed() > DELAY {
                bar.set_draw_target(ProgressDrawTarget::stderr());
            }
            bar.set_length(step.total);
            bar.set_position(step.done);
            bar.set_message(step.stage);
        })
    }

    /// Takes the bar off the screen, until there is progress again.
    pub fn eraser(&self) -> impl Fn() + 'static {
        let bar = self.0.clone();
        move || {
            if !bar.is_hidden() {
                bar.finish_and_clear();
                bar.set_draw_target(ProgressDrawTarget::hidden());
                bar.reset();
            }
        }
    }
}
