//! Shows on standard error what is going on: a bar on a terminal, and a line for each step elsewhere.

use std::io::{Read, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use quadrat_store::postgis::writer::Advance;

const BAR: &str = "{msg} [{bar:30}] {percent}%, {eta} left";

/// Shows a step of the store's.
pub(crate) fn show(title: String, length: Option<u64>) -> Advance {
    let step = match length {
        Some(length) => Step::through(length, title),
        None => Step::begin(title),
    };
    Box::new(move |done| step.advance(done))
}

/// One step of the work. Its bar goes away when it is dropped.
pub(crate) struct Step(ProgressBar);

impl Step {
    /// A step that works through `bytes` of input.
    pub(crate) fn through(bytes: u64, title: String) -> Self {
        Self::show(ProgressBar::new(bytes), BAR, title)
    }

    /// A step of unknown length.
    pub(crate) fn begin(title: impl Into<String>) -> Self {
        Self::show(ProgressBar::new_spinner(), "{msg} {spinner} {elapsed}", title.into())
    }

    /// A step that only a terminal shows, so that a refused input leaves one line in a log.
    pub(crate) fn quiet(bytes: Option<u64>, title: String) -> Self {
        match bytes.map_or_else(ProgressBar::new_spinner, ProgressBar::new) {
            bar if bar.is_hidden() => Self(bar),
            bar => Self::show(bar, if bytes.is_some() { BAR } else { "{msg} {spinner} {bytes}" }, title),
        }
    }

    /// Advances as the stream is read.
    pub(crate) fn watch<R: Read>(&self, stream: R) -> impl Read + use<R> {
        self.0.wrap_read(stream)
    }

    pub(crate) fn advance(&self, bytes: u64) {
        self.0.inc(bytes);
    }

    fn show(bar: ProgressBar, template: &str, title: String) -> Self {
        if bar.is_hidden() {
            // A closed log is no reason to give up an import.
            _ = writeln!(std::io::stderr(), "{title}");
            return Self(bar);
        }
        let style = ProgressStyle::with_template(template).expect("the templates are constants");
        let bar = bar.with_style(style.progress_chars("=> ")).with_message(title);
        bar.enable_steady_tick(Duration::from_millis(100));
        Self(bar.with_finish(ProgressFinish::AndClear))
    }
}
