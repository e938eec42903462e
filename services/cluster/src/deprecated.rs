//! Released names that have been replaced.

use quadrat_cache::CacheStatus;
use quadrat_model::{Page, Query};
use quadrat_store::StoreError;

use crate::{Cluster, NodeId, ReadPlan};

/// The former name of [`ReadPlan`].
#[deprecated(note = "use `ReadPlan`")]
pub type Plan = ReadPlan;

impl Cluster {
    /// The former name of [`Cluster::read_page`].
    #[deprecated(note = "use `read_page`")]
    pub async fn page(
        &self,
        plan: Option<ReadPlan>,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
    ) -> Result<(Page, CacheStatus), StoreError> {
        self.read_page(plan, query, question).await
    }

    /// The former name of [`Cluster::back_off_from`].
    #[deprecated(note = "use `back_off_from`")]
    pub fn shun(&self, node: NodeId) {
        self.back_off_from(node);
    }
}
