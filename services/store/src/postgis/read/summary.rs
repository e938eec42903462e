//! Sums up a collection's features.

use chrono::{DateTime, Utc};
use quadrat_model::filter::Lookup;
use quadrat_model::{BBox, Collection, Query, Summary, Timestamp};
use sqlx::Row;

use super::Reader;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::Relation;
use crate::postgis::statement;

impl Reader<'_, '_> {
    pub(in crate::postgis) async fn summary(mut self, collection: &Collection) -> Result<Summary, Stop> {
        let everything = Query::first(0, collection.everything());
        let statement =
            statement::summary(self.relation, &everything.selection, collection.schema.time.as_ref());
        let row = if everything.selection.is_tallied() {
            statement.query().fetch_one(self.connection).await?
        } else {
            let mut snapshot = self.snapshot().await?;
            let mut reader = snapshot.reader();
            // A table's has a connection apart from those for requests.
            if let Relation::Imported { .. } = reader.relation {
                let rows = reader.estimate(&everything.selection, &Lookup::EVERYTHING).await?;
                reader.admit(rows, &everything)?;
            }
            let row = statement.query().fetch_one(reader.connection).await?;
            snapshot.end(row).await?
        };
        let bounds = match row.try_get::<Vec<Option<f64>>, _>(1)?[..] {
            [Some(west), Some(south), Some(east), Some(north)] => {
                Some(rounded_outward(west, south, east, north))
            }
            _ => None,
        };
        let time = |column: usize| {
            row.try_get::<Option<DateTime<Utc>>, _>(column).map(|time| time.map(Timestamp::from))
        };
        Ok(Summary {
            count: row.try_get::<i64, _>(0)?.cast_unsigned(),
            bounds,
            times: time(2)?.zip(time(3)?),
        })
    }
}

/// To seven decimals, which is all that some clients keep when they ask for the extent as a box.
fn rounded_outward(west: f64, south: f64, east: f64, north: f64) -> BBox {
    let up = |degrees: f64| {
        let steps = (degrees * 1e7).round();
        if steps / 1e7 < degrees { (steps + 1.0) / 1e7 } else { steps / 1e7 }
    };
    let down = |degrees: f64| 0.0 - up(-degrees);
    BBox::new(down(west).max(-180.0), down(south).max(-90.0), up(east).min(180.0), up(north).min(90.0))
}
