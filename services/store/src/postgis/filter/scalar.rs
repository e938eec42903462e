//! The values in a filter, as SQL.

use quadrat_model::filter::{Fold, LARGEST, MAX_NUMBER_LENGTH, NUMBER_PATTERN, Operator, SMALLEST, Scalar};
use quadrat_model::osm::typed_tag::{MAX_DIGITS, NO, YES};
use quadrat_model::{Kind, Property, Value};

use crate::postgis::params::Params;

impl Params {
    /// Needs no brackets round it.
    pub(super) fn operand(&mut self, scalar: &Scalar) -> String {
        match scalar {
            Scalar::Constant(text @ Value::Text(_)) => format!("({} COLLATE \"C\")", self.scalar(text)),
            Scalar::Constant(value) => self.scalar(value),
            Scalar::Property(property) => self.property(property),
            Scalar::TagNumber(tag) => number_in(&self.property(tag)),
            Scalar::Double(exact) => self.operand(exact) + "::float8",
            Scalar::EndOfDay(day) => {
                format!("({}::timestamptz + interval '86399.999999 seconds')", self.property(day))
            }
            Scalar::Folded(fold, text) => self.folded(*fold, text),
            Scalar::Arithmetic(operator, operands) => {
                let a = self.operand(&operands[0]);
                let b = self.operand(&operands[1]);
                if scalar.kind() == Kind::Integer {
                    on_integers(*operator, &a, &b)
                } else {
                    on_doubles(*operator, &a, &b)
                }
            }
            Scalar::Truth(condition) => self.condition(condition),
        }
    }

    pub(in crate::postgis) fn typed_tag(&mut self, key: &str, kind: Kind) -> String {
        let tag = self.property(&Property::Tag(key.into()));
        match kind {
            Kind::Boolean => {
                let [yes, no] = [YES, NO].map(|spellings| self.value(&spellings[..]));
                format!("CASE WHEN {tag} = ANY({yes}) THEN true WHEN {tag} = ANY({no}) THEN false END")
            }
            Kind::Integer => {
                format!("CASE WHEN {tag} ~ '^[-+]?[0-9]{{1,{MAX_DIGITS}}}$' THEN {tag}::bigint END")
            }
            _ => number_in(&tag),
        }
    }

    /// Its value if that is a text, and else how that is spelt.
    pub(super) fn text(&mut self, scalar: &Scalar) -> String {
        let value = self.operand(scalar);
        let spelling = match scalar.kind() {
            Kind::Text => return value,
            Kind::TextList => format!("array_to_string({value}, ', ')"),
            // The shortest digits, without an exponent.
            Kind::Number => format!("{value}::text::numeric::text"),
            Kind::Date => format!("to_char({value}::timestamp, 'YYYY-MM-DD')"),
            Kind::Timestamp => {
                let in_full = format!(r#"to_char({value} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US')"#);
                format!("(regexp_replace({in_full}, '([.]000)?000$', '') || 'Z')")
            }
            _ => format!("{value}::text"),
        };
        format!("({spelling} COLLATE \"C\")")
    }

    fn folded(&mut self, fold: Fold, text: &Scalar) -> String {
        let text = self.text(text);
        let table = self.value(fold.table());
        letter_by_letter(&text, &table, if fold == Fold::Case { "lower(a)" } else { "a" })
    }
}

fn number_in(tag: &str) -> String {
    format!(
        "CASE WHEN octet_length({tag}) <= {MAX_NUMBER_LENGTH} AND {tag} ~ '{NUMBER_PATTERN}' THEN {tag}::float8 END"
    )
}

/// Looks each character up in one of the model's tables. A text `a` that is ASCII becomes `ascii` instead. The inner
/// subquery keeps the table from being parsed before a text needs it.
pub(super) fn letter_by_letter(text: &str, table: &str, ascii: &str) -> String {
    let folded = format!(
        "CASE WHEN a IS NULL OR octet_length(a) = length(a) THEN {ascii} ELSE array_to_string(ARRAY(
            SELECT coalesce((SELECT (SELECT {table})::jsonb) ->> letter, letter)
            FROM unnest(string_to_array(a, NULL)) AS letter
        ), '') END"
    );
    format!("({} COLLATE \"C\")", given(&format!("{text} AS a"), &folded))
}

/// `result`, which can use the named values many times although each is written and worked out once.
/// `OFFSET 0` keeps the planner from copying them in, and from working out a guarded branch early.
pub(super) fn given(values: &str, result: &str) -> String {
    format!("(SELECT {result} FROM (SELECT {values} OFFSET 0) AS given)")
}

/// By way of `numeric`, which does not overflow.
fn on_integers(operator: Operator, a: &str, b: &str) -> String {
    let exact = match operator {
        Operator::Add => format!("{a}::numeric + {b}"),
        Operator::Subtract => format!("{a}::numeric - {b}"),
        Operator::Multiply => format!("{a}::numeric * {b}"),
        Operator::Quotient => format!("div({a}::numeric, nullif({b}, 0))"),
        Operator::Remainder => format!("mod({a}::numeric, nullif({b}, 0))"),
        Operator::Divide | Operator::Power => "NULL::numeric".into(),
    };
    let fitted = format!("CASE WHEN c BETWEEN {} AND {} THEN c::bigint END", i64::MIN, i64::MAX);
    given(&format!("{exact} AS c"), &fitted)
}

fn on_doubles(operator: Operator, a: &str, b: &str) -> String {
    let result = match operator {
        Operator::Add => "a + b",
        Operator::Subtract => "a - b",
        Operator::Multiply => "a * b",
        Operator::Divide => "a / nullif(b, 0)",
        Operator::Quotient => "trunc(a / nullif(b, 0))",
        Operator::Remainder => "a - b * trunc(a / nullif(b, 0))",
        // e^400 is well out of range and well short of overflow, so the logarithm need not be exact.
        Operator::Power => {
            "CASE WHEN a = 0 THEN CASE WHEN b >= 0 THEN a ^ b END
                WHEN (a > 0 OR b = trunc(b)) AND abs(b * ln(abs(nullif(a, 0)))) < 400 THEN a ^ b END"
        }
    };
    let in_range =
        |x: &str| format!("({x} = 0 OR abs({x}) BETWEEN '{SMALLEST:e}'::float8 AND '{LARGEST:e}'::float8)");
    let values = format!(
        "CASE WHEN {} AND {} THEN {result} END AS c FROM (SELECT {a} AS a, {b} AS b OFFSET 0) AS operands",
        in_range("a"),
        in_range("b")
    );
    given(&values, &format!("CASE WHEN {} THEN c END", in_range("c")))
}
