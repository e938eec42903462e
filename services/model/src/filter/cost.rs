//! Roughly how long a condition takes for one feature, in steps. A step is the scan of one feature, about 50 ns.

use super::{Condition, Scalar, Topology};

/// Finding a property in a feature's text, and reading it.
pub(crate) const PROPERTY_STEPS: usize = 4;

/// Looking a place's opening hours up, which are seldom worked out anew.
pub(super) const OPENING_STEPS: usize = 8;

const INTERSECTS_STEPS: usize = 20;
const RELATE_STEPS: usize = 400;

/// A shape's vertices are indexed, so this many bytes of them add a step.
const SHAPE_BYTES_A_STEP: usize = 64;

pub(super) fn of(condition: &Condition) -> usize {
    match condition {
        Condition::Constant(_) | Condition::HasNoGeometry => 1,
        Condition::All(parts) | Condition::Any(parts) => parts.iter().map(of).sum(),
        Condition::Not(inner) => of(inner),
        Condition::HasType(types) => PROPERTY_STEPS + types.listed().len() / 8,
        Condition::Sets(..) | Condition::IsListedPoi => 2 * PROPERTY_STEPS,
        Condition::TextContains(fields, phrases) => fields.len() * (PROPERTY_STEPS + phrases.len()),
        Condition::NameContains(phrases) => PROPERTY_STEPS + phrases.len(),
        Condition::Compare(_, left, right) => of_scalar(left) + of_scalar(right),
        Condition::In(scalar, _) | Condition::IsNull(scalar) => of_scalar(scalar),
        Condition::Like(text, pattern) => of_scalar(text) + 1 + pattern.length() / 4,
        Condition::OriginalIntersects(_) => INTERSECTS_STEPS,
        Condition::Spatial { topology, shape, .. } => {
            let test = if *topology == Topology::Intersects { INTERSECTS_STEPS } else { RELATE_STEPS };
            test + shape.geometry().stored().len() / SHAPE_BYTES_A_STEP
        }
    }
}

fn of_scalar(scalar: &Scalar) -> usize {
    match scalar {
        Scalar::Constant(_) => 0,
        Scalar::Property(_) | Scalar::TagNumber(_) | Scalar::EndOfDay(_) => PROPERTY_STEPS,
        Scalar::Double(inner) => of_scalar(inner),
        Scalar::Folded(_, inner) => 2 + of_scalar(inner),
        Scalar::Arithmetic(_, operands) => 1 + operands.iter().map(of_scalar).sum::<usize>(),
        Scalar::Truth(condition) => of(condition),
    }
}
