//! Questions as text: on each line a kind, a tab and a path.

use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Context;

use super::Question;

/// It ends when the reader has had enough.
pub(super) fn print(mut questions: impl Iterator<Item = Question>) {
    let mut out = BufWriter::new(std::io::stdout().lock());
    _ = questions.try_for_each(|Question { kind, path }| writeln!(out, "{kind}\t{path}"));
}

pub(super) fn read(file: &Path) -> anyhow::Result<Vec<Question>> {
    let name = file.display();
    // The kinds are needed until the command ends.
    let text: &'static str =
        std::fs::read_to_string(file).with_context(|| format!("cannot read {name}"))?.leak();
    let question = |(line, number): (&'static str, usize)| {
        let (kind, path) =
            line.split_once('\t').filter(|(_, path)| path.starts_with('/')).with_context(|| {
                format!("{name}, line {number}: write a kind, a tab and a path, as --print does")
            })?;
        Ok(Question { kind, path: path.into() })
    };
    text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()).map(question).collect()
}
