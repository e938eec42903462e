//! The parameters that cut a page out of the ordered features, and with them the whole query.

use std::num::IntErrorKind;

use quadrat_model::hours::Moment;
use quadrat_model::nearest::Near;
use quadrat_model::{BBox, Cursor, Order, Query, Region, Selection};

use super::value_schema::{self, integer, one_of, string};
use super::{Parameter, Parameters};
use crate::runtime::Problem;

const DEFAULT_LIMIT: usize = 10;
const MAX_LIMIT: usize = 10_000;

/// Skipped features have to be ranked and held like the others when the order is by distance or along a route.
const MAX_MEASURED_OFFSET: usize = 10_000;

/// In a cursor, it is followed by the minute that `open=now` stands for.
const PIN: char = '.';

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

/// What it holds depends on the order, so [`Parameters::cursor`] reads it.
pub(super) const CURSOR: Parameter<String> = Parameter {
    name: "cursor",
    description: "Where the page starts. Take it from a next link.",
    schema: |_| string().into(),
    parse: |text, _| Ok(text.into()),
};

pub(super) const OFFSET: Parameter<usize> = Parameter {
    name: "offset",
    description: "The number of features to skip. Following next links is faster.",
    schema: |_| value_schema::count().into(),
    parse: |text, _| Ok(whole_number(text)?),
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
        let after = self.cursor(&order)?;
        let offset = self.offset(&order)?;
        let limit = self.get(&LIMIT)?.unwrap_or(DEFAULT_LIMIT);
        Ok(match self.get(&RESULT_TYPE)? {
            Some(ResultType::Hits) => self.count_query(selection, order),
            Some(ResultType::Results) | None => Query { selection, order, after, offset, limit },
        })
    }

    /// The query for all that meets the conditions, in no order that would be work to find.
    pub(in crate::query) fn unordered_query(&self, limit: usize) -> Result<Query, Problem> {
        Ok(Query { limit, ..self.count_query(self.selection()?, self.order()?) })
    }

    fn cursor(&self, order: &Order) -> Result<Option<Cursor>, Problem> {
        let Some(text) = self.get(&CURSOR)? else { return Ok(None) };
        let place = text
            .split_once(PIN)
            .filter(|_| self.minute_in_cursor().is_some())
            .map_or(&*text, |(place, _)| place);
        let cursor = Cursor::decode(place, order, self.collection.key_kind());
        cursor
            .map(Some)
            .ok_or_else(|| Problem::parameter(CURSOR.name, "is not from a next link of this query"))
    }

    /// What `open=now` stood for on the first page.
    pub(super) fn minute_in_cursor(&self) -> Option<i64> {
        let minute: i32 = self.query_string.value(CURSOR.name)?.split_once(PIN)?.1.parse().ok()?;
        Moment::from_unix(60 * i64::from(minute)).map(|_| minute.into())
    }

    /// The name and the value of the parameter that leads to this place.
    pub(in crate::query) fn position_at(&self, cursor: &Cursor) -> (&'static str, String) {
        let place = cursor.encode();
        (CURSOR.name, self.pinned_minute().map(|minute| format!("{place}{PIN}{minute}")).unwrap_or(place))
    }

    fn count_query(&self, mut selection: Selection, mut order: Order) -> Query {
        // Only a radius makes distances matter to a count.
        if !matches!(order, Order::Nearest(Near { radius: Some(_), .. }) | Order::Along(_)) {
            // A table's rows without a geometry have no distance, and so are not among the nearest.
            let is_table = !self.collection.schema.has_tags();
            if is_table && matches!(order, Order::Nearest(_)) && selection.region == Region::Everywhere {
                selection.region = Region::Boxes(vec![BBox::WORLD]);
            }
            order = Order::By(Vec::new());
        }
        Query { selection, order, after: None, offset: 0, limit: 0 }
    }

    fn offset(&self, order: &Order) -> Result<usize, Problem> {
        let (name, offset) = match (self.get(&OFFSET)?, self.get(&STARTINDEX)?) {
            (Some(offset), Some(index)) if offset != index => {
                return Err(Problem::parameter(
                    STARTINDEX.name,
                    "is another name for 'offset'; give only one",
                ));
            }
            (Some(offset), _) => (OFFSET.name, offset),
            (None, index) => (STARTINDEX.name, index.unwrap_or(0)),
        };
        if offset > MAX_MEASURED_OFFSET && !matches!(order, Order::By(_)) {
            let complaint = format!(
                "may be at most {MAX_MEASURED_OFFSET} with 'near' or 'along'; follow the next links instead"
            );
            return Err(Problem::parameter(name, complaint));
        }
        Ok(offset)
    }
}

/// One too large to mean anything is lowered to what SQL can take.
fn whole_number(text: &str) -> Result<usize, String> {
    match text.parse::<isize>() {
        Ok(count) if count >= 0 => Ok(count.cast_unsigned()),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Ok(isize::MAX.cast_unsigned()),
        _ => Err(format!("must be a whole number from 0, not '{text}'")),
    }
}
