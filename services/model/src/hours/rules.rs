//! Reads the text of opening hours, and puts it so that the `opening-hours` crate takes it as mappers mean it.

use opening_hours::{OpeningHours, RuleKind};
use opening_hours_syntax::extended_time::ExtendedTime;
use opening_hours_syntax::rules::time::{Time, TimeSelector, TimeSpan};
use opening_hours_syntax::rules::{OpeningHoursExpression, RuleOperator, RuleSequence};

const DAYS: [&str; 9] = ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su", "PH", "SH"];
const STATES: [&str; 4] = ["open", "closed", "off", "unknown"];

/// A night belongs to the day on which it starts. The crate would let the next day's rule end it at midnight, so
/// nights are kept apart.
#[derive(Clone)]
pub(super) struct Rules {
    pub(super) days: OpeningHours,
    /// The hours after midnight, as if they were on the day before.
    pub(super) nights: Option<OpeningHours>,
}

impl Rules {
    pub(super) fn parse(text: &str) -> Option<Self> {
        // These slips leave no doubt about what is meant.
        let text = text.trim().trim_end_matches(';').replace(['–', '—'], "-");
        let whole: OpeningHours = with_states(&with_tight_day_lists(&text)).parse().ok()?;
        Some(split(&whole.get_expression().rules).unwrap_or(Self { days: whole, nights: None }))
    }
}

/// In `Mo, We 09:00-17:00` the crate would take `Mo` for a rule of its own, and so for open all day.
fn with_tight_day_lists(text: &str) -> String {
    let mut pieces = text.split(',');
    let mut tight = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let ends_in_day = tight.ends_with(']') || DAYS.iter().any(|day| tight.trim_end().ends_with(day));
        if ends_in_day && DAYS.iter().any(|day| piece.trim_start().starts_with(day)) {
            tight = [tight.trim_end(), piece.trim_start()].join(",");
        } else {
            tight.extend([",", piece]);
        }
    }
    tight
}

/// A comment with no state before it says that the hours are unknown. The crate would take it for open.
fn with_states(text: &str) -> String {
    let pieces: Vec<&str> = text.split('"').collect();
    let mut stated = pieces[0].to_owned();
    for (index, piece) in pieces.iter().enumerate().skip(1) {
        // With a colon after it, a comment takes the place of a season.
        let is_comment = index % 2 == 1 && pieces.get(index + 1).is_some_and(|rest| !rest.starts_with(':'));
        let before = stated.trim_end().to_ascii_lowercase();
        if is_comment && !STATES.iter().any(|state| before.ends_with(state)) {
            stated = format!("{} unknown ", stated.trim_end());
        }
        stated.extend(["\"", piece]);
    }
    stated.trim_start().into()
}

/// Nothing if there is no night, or if a rule may be meant to cut one short.
fn split(rules: &[RuleSequence]) -> Option<Rules> {
    let has_night =
        |rule: &RuleSequence| rule.time_selector.spans.iter().any(|span| night_of(span).is_some());
    let is_plain = |rule: &RuleSequence| {
        rule.operator != RuleOperator::Fallback
            && (rule.kind == RuleKind::Open || rule.time_selector == TimeSelector::default())
    };
    if !rules.iter().any(has_night) || !rules.iter().all(is_plain) {
        return None;
    }
    let days = parsed(rules.iter().map(by_day).collect())?;
    Some(Rules { days, nights: Some(parsed(rules.iter().filter_map(by_night).collect())?) })
}

/// The crate evaluates only what it has parsed itself.
fn parsed(rules: Vec<RuleSequence>) -> Option<OpeningHours> {
    OpeningHoursExpression { rules }.to_string().parse().ok()
}

fn by_day(rule: &RuleSequence) -> RuleSequence {
    let mut rule = rule.clone();
    for span in rule.time_selector.spans.iter_mut().filter(|span| night_of(span).is_some()) {
        span.range.end = Time::Fixed(ExtendedTime::MIDNIGHT_24);
    }
    rule
}

fn by_night(rule: &RuleSequence) -> Option<RuleSequence> {
    let spans: Vec<TimeSpan> = rule.time_selector.spans.iter().filter_map(night_of).collect();
    // A rule that replaces earlier ones replaces their nights too.
    let is_without_night = spans.is_empty();
    if is_without_night && rule.kind == RuleKind::Open && rule.operator == RuleOperator::Additional {
        return None;
    }
    let kind = if is_without_night { RuleKind::Closed } else { rule.kind };
    Some(RuleSequence { time_selector: TimeSelector::new(spans), kind, comment: "".into(), ..rule.clone() })
}

/// The part of a span that is after midnight.
fn night_of(span: &TimeSpan) -> Option<TimeSpan> {
    let (Time::Fixed(start), Time::Fixed(end)) = (span.range.start, span.range.end) else { return None };
    let end = if start < end { end.add_hours(-24)? } else { end };
    let is_night = start < ExtendedTime::MIDNIGHT_24 && end > ExtendedTime::MIDNIGHT_00;
    is_night.then(|| TimeSpan::fixed_range(ExtendedTime::MIDNIGHT_00, end))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2026-12-21 is a Monday.
    fn is_open(text: &str, day: u32, hour: u32) -> bool {
        let at = |day| {
            chrono::NaiveDate::from_ymd_opt(2026, 12, 20 + day).unwrap().and_hms_opt(hour, 30, 0).unwrap()
        };
        let Rules { days, nights } = Rules::parse(text).unwrap();
        days.is_open(at(day)) || nights.is_some_and(|nights| nights.is_open(at(day - 1)))
    }

    #[test]
    fn hours_mean_what_they_say() {
        for (text, day, hour, expected) in [
            ("Mo-Sa 09:30–19:30;", 1, 12, true),
            ("Mo, We 09:00-17:00", 1, 3, false),
            ("Mo, We 09:00-17:00", 1, 9, true),
            ("Mo 09:00-12:00, We 14:00-17:00", 1, 15, false),
            ("Mo-Su 09:00-17:00; Su, PH off", 7, 12, false),
            (r#""by appointment""#, 1, 12, false),
            (r#"Mo 09:00-12:00 || "by appointment""#, 1, 9, true),
            (r#"Mo 09:00-12:00 || "by appointment""#, 2, 9, false),
            (r#"Mo 09:00-12:00 open "ring the bell""#, 1, 9, true),
            ("Mo-Sa 10:00-05:00; Su 11:00-05:00", 1, 3, true),
            ("Mo-Fr 18:00-02:00; Sa 10:00-14:00", 6, 1, true),
            ("Mo-Fr 18:00-02:00; Sa 10:00-14:00", 7, 1, false),
            ("Mo-Su 18:00-26:00; We 10:00-14:00", 4, 1, false),
            ("Fr,Sa 20:00-03:00; Su off", 7, 1, true),
            ("20:00-03:00; Sa off", 7, 1, false),
            ("20:00-03:00, Sa 10:00-12:00", 7, 1, true),
            ("20:00-04:00; Su 02:00-04:00 off", 7, 3, false),
        ] {
            assert_eq!(is_open(text, day, hour), expected, "{text} on day {day} at {hour}:30");
        }
    }
}
