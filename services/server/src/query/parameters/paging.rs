//! The parameters that cut a page out of the ordered features, and with them the whole query.

use std::num::IntErrorKind;

use quadrat_model::nearest::Near;
use quadrat_model::{BBox, Cursor, Order, Query, Region, Selection};

use super::order::NEAR;
use super::value_schema::{self, integer, one_of, string};
use super::{Invalid, Parameter, Parameters};
use crate::runtime::Problem;

const DEFAULT_LIMIT: usize = 10;
const MAX_LIMIT: usize = 10_000;

/// Skipped features have to be ranked and held like the others when the order is by distance.
const MAX_OFFSET_WHEN_NEAR: usize = 10_000;

/// The parameters that say where a page starts, which a next link replaces.
pub(crate) const POSITION: &[&str] = &[CURSOR.name, OFFSET.name, STARTINDEX.name];

pub(super) const LIMIT: Parameter<usize> = Parameter {
    name: "limit",
    description: "The most features on a page. A value above the maximum is lowered to it.",
    schema: |_| {
        integer().minimum(Some(1)).maximum(Some(MAX_LIMIT)).default(Some(DEFAULT_LIMIT.into())).into()
    },
    parse: |text, _| match whole_number(text) {
        Ok(limit @ 1..) => Ok(limit.min(MAX_LIMIT)),
        _ => Err(format!("must be a whole number from 1, not '{text}'").into()),
    },
};

pub(super) const CURSOR: Parameter<Cursor> = Parameter {
    name: "cursor",
    description: "Where the page starts. Take it from a next link.",
    schema: |_| string().into(),
    parse: |text, parameters| {
        let cursor = Cursor::decode(text, &parameters.order()?, parameters.collection.key_kind());
        cursor.ok_or_else(|| "is not from a next link of this query".into())
    },
};

pub(super) const OFFSET: Parameter<usize> = Parameter {
    name: "offset",
    description: "The number of features to skip. Following next links is faster.",
    schema: |_| value_schema::count().into(),
    parse: offset,
};

pub(super) const STARTINDEX: Parameter<usize> =
    Parameter { name: "startindex", description: "Another name for offset.", ..OFFSET };

pub(super) const RESULT_TYPE: Parameter<ResultType> = Parameter {
    name: "resultType",
    description: "With hits, the answer has an exact numberMatched and no features.",
    schema: |_| one_of(["results", "hits"]).default(Some("results".into())).into(),
    parse: |name, _| match name {
        "results" => Ok(ResultType::Results),
        "hits" => Ok(ResultType::Hits),
        _ => Err("must be results or hits".into()),
    },
};

pub(super) enum ResultType {
    Results,
    Hits,
}

impl Parameters<'_> {
    pub(in crate::query) fn query(&self) -> Result<Query, Problem> {
        let selection = self.selection()?;
        let order = self.order()?;
        let after = self.get(&CURSOR)?;
        let offset = self.offset()?;
        let limit = self.get(&LIMIT)?.unwrap_or(DEFAULT_LIMIT);
        Ok(match self.get(&RESULT_TYPE)? {
            Some(ResultType::Hits) => self.count_query(selection, order),
            Some(ResultType::Results) | None => Query { selection, order, after, offset, limit },
        })
    }

    fn count_query(&self, mut selection: Selection, mut order: Order) -> Query {
        // Only a radius makes distances matter to a count.
        if !matches!(order, Order::Nearest(Near { radius: Some(_), .. })) {
            // A table's rows without a geometry have no distance, and so are not among the nearest.
            let is_table = !self.collection.schema.has_tags();
            if is_table && matches!(order, Order::Nearest(_)) && selection.region == Region::Everywhere {
                selection.region = Region::Boxes(vec![BBox::WORLD]);
            }
            order = Order::By(Vec::new());
        }
        Query { selection, order, after: None, offset: 0, limit: 0 }
    }

    fn offset(&self) -> Result<usize, Problem> {
        match (self.get(&OFFSET)?, self.get(&STARTINDEX)?) {
            (Some(offset), Some(index)) if offset != index => {
                Err(Problem::parameter(STARTINDEX.name, "is another name for 'offset'; give only one"))
            }
            (offset, index) => Ok(offset.or(index).unwrap_or(0)),
        }
    }
}

fn offset(text: &str, parameters: &Parameters) -> Result<usize, Invalid> {
    let offset = whole_number(text)?;
    if offset > MAX_OFFSET_WHEN_NEAR && parameters.has(&NEAR) {
        let complaint =
            format!("may be at most {MAX_OFFSET_WHEN_NEAR} with 'near'; follow the next links instead");
        return Err(complaint.into());
    }
    Ok(offset)
}

/// One too large to mean anything is lowered to what SQL can take.
fn whole_number(text: &str) -> Result<usize, String> {
    match text.parse::<isize>() {
        Ok(count) if count >= 0 => Ok(count.cast_unsigned()),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Ok(isize::MAX.cast_unsigned()),
        _ => Err(format!("must be a whole number from 0, not '{text}'")),
    }
}
