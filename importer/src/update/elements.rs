//! Reads and changes the elements that a region keeps.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use foldhash::HashSet;
use quadrat_model::osm::OsmType;
use sqlx::PgConnection;

use crate::buckets::{self, Storable, bucket, buckets};
use crate::input::{Element, packed};
use crate::packing::Unpacker;
use crate::rows::BUCKET_COLUMNS;
use crate::writer::{self, RegionId};

/// Buckets are unpacked this many at a time, which bounds the memory.
const MAX_BATCH_BUCKETS: usize = 1000;

pub(super) type ById<B> = BTreeMap<i64, Element<B>>;

pub(super) struct Elements<'a> {
    pub(super) connection: &'a mut PgConnection,
    pub(super) region: RegionId,
}

/// What came of the changes to one kind of element.
pub(super) struct Merged<B> {
    /// Those that count, deletions included.
    pub(super) elements: ById<B>,
    /// The ids of those among them that came, went, moved or got other members.
    pub(super) reshaped: HashSet<i64>,
    /// How many were older than what is kept.
    pub(super) outdated: u64,
}

impl Elements<'_> {
    /// Stores the changes that count. `is_fresh` says that they are known to be later than all before them.
    pub(super) async fn merge<B: Storable>(
        &mut self,
        mut changes: Vec<Element<B>>,
        is_fresh: bool,
    ) -> sqlx::Result<Merged<B>> {
        // The highest version counts, and the last of equals.
        changes.sort_by_key(|change| (change.id, change.version));
        changes.reverse();
        changes.dedup_by_key(|change| change.id);
        let all = buckets(B::TYPE, changes.iter().map(|change| change.id));
        let mut merged = Merged { elements: ById::new(), reshaped: HashSet::default(), outdated: 0 };
        for some in all.chunks(MAX_BATCH_BUCKETS) {
            let mut stored = self.load::<B>(some).await?;
            let mut altered = Vec::new();
            while let Some(mut change) =
                changes.pop_if(|change| bucket(B::TYPE, change.id) <= some[some.len() - 1])
            {
                let id = change.id;
                let before = stored.get(&change.id);
                if let Some(before) = before {
                    if !replaces(&change, before, is_fresh) {
                        merged.outdated += 1;
                        continue;
                    }
                    change.version = change.version.max(before.version);
                    change.restored = !change.deleted
                        && change.version == before.version
                        && (before.deleted || before.restored);
                }
                let after = B::stored_form(&change);
                if before.and_then(shape) != shape(&after) {
                    merged.reshaped.insert(id);
                }
                if before != Some(&after) {
                    altered.push(id);
                    stored.insert(id, after);
                }
                merged.elements.insert(id, change);
            }
            self.save(stored, &buckets(B::TYPE, altered)).await?;
        }
        Ok(merged)
    }

    /// Those of the ids that exist.
    pub(super) async fn find<B: Storable>(&mut self, ids: HashSet<i64>) -> sqlx::Result<ById<B>> {
        self.select(&buckets(B::TYPE, ids.iter().copied()), |element| ids.contains(&element.id)).await
    }

    /// The elements that have any of the ids as a member, whether or not it ever existed.
    pub(super) async fn dependents<B: Storable>(
        &mut self,
        of_type: OsmType,
        members: &HashSet<i64>,
    ) -> sqlx::Result<ById<B>> {
        let of_members = buckets(of_type, members.iter().copied());
        let candidates =
            sqlx::query_scalar(include_str!("sql/dependents.sql")).bind(self.region).bind(of_members);
        let mut candidates: Vec<i64> = candidates.fetch_all(&mut *self.connection).await?;
        candidates.retain(|bucket| buckets::is_of(B::TYPE, *bucket));
        self.select(&candidates, |element: &Element<B>| {
            element.body.members(of_type).iter().any(|id| members.contains(id))
        })
        .await
    }

    async fn select<B: Storable>(
        &mut self,
        buckets: &[i64],
        wanted: impl Fn(&Element<B>) -> bool,
    ) -> sqlx::Result<ById<B>> {
        let mut found = ById::new();
        for some in buckets.chunks(MAX_BATCH_BUCKETS) {
            found.extend(
                self.load(some).await?.into_iter().filter(|(_, element)| !element.deleted && wanted(element)),
            );
        }
        Ok(found)
    }

    async fn load<B: Storable>(&mut self, buckets: &[i64]) -> sqlx::Result<ById<B>> {
        let select = "SELECT packed FROM quadrat.elements WHERE region = $1 AND bucket = ANY ($2)";
        let rows = sqlx::query_scalar(select).bind(self.region).bind(buckets);
        let rows: Vec<Vec<u8>> = rows.fetch_all(&mut *self.connection).await?;
        let mut elements: Vec<Element<B>> = Vec::new();
        for row in rows {
            let damaged =
                || sqlx::Error::Decode("quadrat.elements is damaged; import the region again".into());
            elements.extend(packed::unpack(&mut Unpacker::new(&row)).ok_or_else(damaged)?);
        }
        elements.sort_by_key(|element| (element.id, std::cmp::Reverse(element.version)));
        elements.dedup_by_key(|element| element.id);
        Ok(elements.into_iter().map(|element| (element.id, element)).collect())
    }

    /// Writes the buckets anew from `stored`, which holds at least those.
    async fn save<B: Storable>(&mut self, stored: ById<B>, buckets: &[i64]) -> sqlx::Result<()> {
        if buckets.is_empty() {
            return Ok(());
        }
        let is_due = |element: &Element<B>| buckets.binary_search(&bucket(B::TYPE, element.id)).is_ok();
        let mut rows = Vec::new();
        buckets::encode(&mut rows, &stored.into_values().filter(is_due).collect::<Vec<_>>(), self.region);
        let delete = "DELETE FROM quadrat.elements WHERE region = $1 AND bucket = ANY ($2)";
        sqlx::query(delete).bind(self.region).bind(buckets).execute(&mut *self.connection).await?;
        let statement = format!("COPY quadrat.elements ({BUCKET_COLUMNS}) FROM STDIN (FORMAT binary)");
        writer::copy(self.connection, &statement, &rows).await
    }
}

fn shape<B>(element: &Element<B>) -> Option<&B> {
    (!element.deleted).then_some(&element.body)
}

/// Whether a change is no older than what is kept. One without a version is taken at its word.
///
/// A diff of an extract deletes what leaves the extract, and creates what comes back, with no new version.
/// Only the age of the whole file says which of the two came last.
fn replaces<B>(change: &Element<B>, kept: &Element<B>, is_fresh: bool) -> bool {
    if change.version == 0 {
        return true;
    }
    match change.version.cmp(&kept.version) {
        Ordering::Greater => true,
        Ordering::Less => false,
        Ordering::Equal if change.deleted => is_fresh || !kept.restored,
        Ordering::Equal => is_fresh || !kept.deleted,
    }
}
