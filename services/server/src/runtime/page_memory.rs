//! The memory of large pages, from when they are found until they are sent.

use std::time::Duration;

use quadrat_model::{Feature, Page};
use quadrat_store::{Limiter, Permit, StoreError};

/// A page whose features take more needs a permit for its memory.
pub(crate) const LARGE_PAGE_BYTES: usize = 1 << 20;

/// Longer than a stalled client may hold memory that others wait for.
pub(super) const STALL_TIMEOUT: Duration = Duration::from_secs(5);

/// Pages that wait for their turn take up to one part in so many of the memory, on top of it.
const WAITING_SHARE: usize = 2;

/// All of it is counted in KiB.
pub(crate) struct PageMemory {
    pub(crate) sending: Limiter,
    waiting: Limiter,
    max_waiting: usize,
}

/// What one request has of it.
pub(crate) struct Claim<'a> {
    memory: &'a PageMemory,
    /// How many times its features' size a page takes while it is written.
    copies: usize,
    /// With the KiB that were asked for, which may be more than there are.
    permit: Option<(Permit, usize)>,
}

impl PageMemory {
    pub(super) fn new(bytes: usize) -> Self {
        let limiter = |kibibytes| Limiter::new("memory for large pages", kibibytes, STALL_TIMEOUT);
        let max_waiting = (bytes >> 10) / WAITING_SHARE;
        Self { sending: limiter(bytes >> 10), waiting: limiter(max_waiting), max_waiting }
    }

    pub(crate) fn claim(&self, copies: usize) -> Claim<'_> {
        Claim { memory: self, copies, permit: None }
    }
}

impl Claim<'_> {
    /// Gives the page back once there is memory for it. If there is none even to wait with it, the page is dropped, and
    /// the caller has to read it again when this returns.
    pub(crate) async fn cover(&mut self, page: Page) -> Result<Option<Page>, StoreError> {
        let bytes = Feature::footprint_of(&page.features);
        if bytes <= LARGE_PAGE_BYTES {
            self.permit = None;
            return Ok(Some(page));
        }
        // Boxed, so that the future of a small page is small.
        Box::pin(self.cover_large(page, bytes >> 10)).await
    }

    async fn cover_large(&mut self, page: Page, kibibytes: usize) -> Result<Option<Page>, StoreError> {
        let PageMemory { sending, waiting, max_waiting } = self.memory;
        let needed = self.copies * kibibytes;
        // The data may have grown since the page was last read.
        self.permit = self.permit.take().filter(|(_, granted)| needed <= *granted);
        if self.permit.is_none() {
            self.permit = sending.try_acquire(needed).map(|permit| (permit, needed));
        }
        if self.permit.is_some() {
            return Ok(Some(page));
        }
        let seat = if kibibytes <= *max_waiting { waiting.try_acquire(kibibytes) } else { None };
        let page = seat.is_some().then_some(page);
        self.permit = Some((sending.acquire(needed).await?, needed));
        Ok(page)
    }

    /// There is one only if the last page was large.
    pub(crate) fn into_permit(self) -> Option<Permit> {
        self.permit.map(|(permit, _)| permit)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use futures_util::future::join;
    use quadrat_model::{Collection, FeatureKey, Query};

    use super::*;

    fn page(mebibytes: usize) -> Page {
        let text = format!(r#"{{"note":"{}"}}"#, "a".repeat(1 << 20));
        let feature = Arc::new(Feature::new(FeatureKey::Number(1), None, |out| out.push_str(&text)));
        let query = Query::first(100, Collection::built_in()[0].everything());
        query.finish_page(vec![feature; mebibytes], Vec::new(), None)
    }

    /// Has a page wait until all the memory is given back.
    async fn after_waiting(memory: &PageMemory, mebibytes: usize) -> (Claim<'_>, Option<Page>) {
        let all = memory.sending.try_acquire(usize::MAX).unwrap();
        let mut claim = memory.claim(1);
        let (kept, ()) = join(claim.cover(page(mebibytes)), async { drop(all) }).await;
        (claim, kept.unwrap())
    }

    #[tokio::test]
    async fn a_page_waits_in_hand_if_there_is_room_for_that() {
        let memory = PageMemory::new(16 << 20);
        let (_claim, kept) = after_waiting(&memory, 4).await;
        assert_eq!(kept.unwrap().features.len(), 4);
        assert_eq!([memory.sending.in_use() >> 10, memory.waiting.in_use()], [4, 0]);
    }

    #[tokio::test]
    async fn a_page_that_is_read_again_gets_the_permit_that_it_needs_by_then() {
        let memory = PageMemory::new(16 << 20);
        for (mebibytes, expected) in [(0, None), (10, Some(10)), (14, Some(14)), (20, Some(16))] {
            let (mut claim, kept) = after_waiting(&memory, 10).await;
            assert!(kept.is_none());
            assert!(claim.cover(page(mebibytes)).await.unwrap().is_some());
            assert_eq!(claim.into_permit().map(|permit| permit.num_permits() >> 10), expected);
        }
    }
}
