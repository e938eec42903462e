//! Lowers the temporal functions to comparisons of the ends of two intervals.

use chrono::{DateTime, Utc};

use super::coercion::{compare, read_as};
use super::scalar::describe;
use super::{Checker, TERMS_A_COSTLY_CALL, exactly, unknown_function};
use crate::filter::Comparison::{self, AtLeast, AtMost, Equal, Greater, Less};
use crate::filter::error::{Result, invalid};
use crate::filter::syntax::Syntax;
use crate::filter::{Condition, Scalar};
use crate::{Kind, Value};

const START: usize = 0;
const END: usize = 1;

/// What stands for an open end, in seconds since 1970: outside the years that can be written, but
/// within those of PostgreSQL.
const OPEN_ENDS: [i64; 2] = [-100_000_000_000, 1_000_000_000_000];

/// An end of the first interval, and how it stands to an end of the second.
type Test = (usize, Comparison, usize);

/// Allen's relations. An instant is an interval that ends where it starts.
fn tests(name: &str) -> Option<&'static [Test]> {
    Some(match name {
        "t_after" => &[(START, Greater, END)],
        "t_before" => &[(END, Less, START)],
        "t_intersects" | "t_disjoint" => &[(START, AtMost, END), (END, AtLeast, START)],
        "t_equals" => &[(START, Equal, START), (END, Equal, END)],
        "t_contains" => &[(START, Less, START), (END, Greater, END)],
        "t_during" => &[(START, Greater, START), (END, Less, END)],
        "t_starts" => &[(START, Equal, START), (END, Less, END)],
        "t_startedby" => &[(START, Equal, START), (END, Greater, END)],
        "t_finishes" => &[(START, Greater, START), (END, Equal, END)],
        "t_finishedby" => &[(START, Less, START), (END, Equal, END)],
        "t_meets" => &[(END, Equal, START)],
        "t_metby" => &[(START, Equal, END)],
        "t_overlaps" => &[(START, Less, START), (END, Greater, START), (END, Less, END)],
        "t_overlappedby" => &[(START, Greater, START), (START, Less, END), (END, Greater, END)],
        _ => return None,
    })
}

impl Checker<'_> {
    pub(super) fn temporal(&mut self, name: &str, arguments: &[Syntax]) -> Result<Condition> {
        let tests = tests(name).ok_or_else(|| unknown_function(name))?;
        let [first, second] = exactly(name, arguments)?;
        self.spend(TERMS_A_COSTLY_CALL / 2)?;
        let Some((first, second)) = self.interval(first)?.zip(self.interval(second)?) else {
            return Ok(Condition::UNKNOWN);
        };
        // Among dates alone a date is an instant, so that periods can meet. Beside a time it is its whole day.
        let has_times = first.iter().chain(&second).any(|end| end.kind() == Kind::Timestamp && !is_open(end));
        let end = |interval: &[Scalar; 2], which: usize| {
            let end = interval[which].clone();
            Some(if has_times && which == END { end.last_instant() } else { end })
        };
        let tests =
            tests.iter().map(|&(a, comparison, b)| compare(comparison, end(&first, a), end(&second, b)));
        let mut all = Condition::All(tests.collect::<Result<_>>()?);
        // A null makes the result unknown even where the other ends would decide it.
        if arguments.iter().any(is_interval_of_properties) {
            all = all.unknown_if(Condition::Any(nulls(first.into_iter().chain(second))));
        }
        Ok(if name == "t_disjoint" { !all } else { all })
    }

    pub(super) fn is_null_interval(&mut self, syntax: &Syntax) -> Result<Condition> {
        Ok(self.interval(syntax)?.map_or(Condition::Constant(Some(true)), |ends| Condition::Any(nulls(ends))))
    }

    fn interval(&mut self, syntax: &Syntax) -> Result<Option<[Scalar; 2]>> {
        let ends: &[Syntax; 2] = match syntax {
            Syntax::Call(name, ends) if name == "interval" => exactly(name, ends)?,
            instant => return Ok(self.instant(instant)?.map(|at| [at.clone(), at])),
        };
        let mut end = |which: usize| match &ends[which] {
            Syntax::Text(text) if text == ".." => Ok(Some(open(which))),
            other => self.instant(other),
        };
        let Some((start, end)) = end(START)?.zip(end(END)?) else { return Ok(None) };
        match (&start, end.clone().last_instant()) {
            (
                Scalar::Constant(Value::Date(first) | Value::Timestamp(first)),
                Scalar::Constant(Value::Timestamp(last)),
            ) if *first > last => invalid("an interval ends before it starts"),
            _ => Ok(Some([start, end])),
        }
    }

    fn instant(&mut self, syntax: &Syntax) -> Result<Option<Scalar>> {
        match self.scalar(syntax)?.map(|scalar| read_as(scalar, Kind::Timestamp)) {
            Some(other) if !matches!(other.kind(), Kind::Date | Kind::Timestamp) => {
                invalid(format!("{} is not a date or a timestamp", describe(&other)))
            }
            instant => Ok(instant),
        }
    }
}

fn open(which: usize) -> Scalar {
    let at = DateTime::<Utc>::from_timestamp(OPEN_ENDS[which], 0).expect("chrono's calendar is longer");
    Scalar::Constant(Value::Timestamp(at.into()))
}

fn is_open(end: &Scalar) -> bool {
    *end == open(START) || *end == open(END)
}

fn is_interval_of_properties(syntax: &Syntax) -> bool {
    matches!(syntax, Syntax::Call(_, ends) if ends.iter().any(|end| matches!(end, Syntax::Property(_))))
}

/// A test for null of each end that can be.
fn nulls(ends: impl IntoIterator<Item = Scalar>) -> Vec<Condition> {
    let properties = ends.into_iter().filter(|end| matches!(end, Scalar::Property(_)));
    let mut tests: Vec<Condition> = properties.map(Condition::IsNull).collect();
    tests.dedup();
    tests
}
