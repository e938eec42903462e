//! Where the latest changes were, so that what was made from older data can be kept if they were elsewhere.

use std::collections::VecDeque;

use quadrat_model::{BBox, Changes, Layer, Source, Version};

/// About 2 MiB. A step counts as two boxes more than it has.
const MAX_BOXES: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct History {
    /// The oldest first. Those of each source follow on from each other, up to its current version.
    steps: VecDeque<Step>,
    boxes: usize,
}

struct Step {
    source: Source,
    from: Version,
    touched: Box<[BBox]>,
}

impl Step {
    fn weight(&self) -> usize {
        self.touched.len() + 2
    }
}

impl History {
    pub(crate) fn record(&mut self, source: Source, from: Version, changes: &Changes) {
        let touched = changes.touched.as_deref().unwrap_or(&[BBox::WORLD]).into();
        let step = Step { source, from, touched };
        self.boxes += step.weight();
        self.steps.push_back(step);
        while self.boxes > MAX_BOXES
            && let Some(oldest) = self.steps.pop_front()
        {
            self.boxes -= oldest.weight();
        }
    }

    /// The boxes of all steps since an earlier version, if it reaches back that far.
    pub(crate) fn touched(&self, source: Source, since: Version) -> Option<Vec<BBox>> {
        let mut boxes = Vec::new();
        for step in self.steps.iter().rev().filter(|step| step.source == source) {
            boxes.extend(&step.touched);
            if step.from == since {
                return Some(boxes);
            }
        }
        None
    }

    /// Whether it reaches back to an earlier version, and no step since then has touched the place in a layer.
    pub(crate) fn spares(&self, layer: Layer, since: Version, place: &BBox) -> bool {
        let touches =
            |logged: &BBox| Changes::place_of(*logged, layer).is_some_and(|it| it.intersects(place));
        let steps = self.steps.iter().rev().filter(|step| step.source == layer.source());
        let mut elsewhere = steps.take_while(|step| !step.touched.iter().any(touches));
        elsewhere.any(|step| step.from == since)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_spared_only_by_steps_that_are_all_known_and_all_elsewhere() {
        let [here, there] = [0.0, 5.0].map(|west| BBox::new(west, 0.0, west + 1.0, 1.0));
        let mut history = History::default();
        let step = |history: &mut History, source, from: i64, touched| {
            history.record(source, Version(from), &Changes { version: Version(from + 1), touched });
        };
        step(&mut history, Source::Osm, 1, Some(vec![there, here]));
        step(&mut history, Source::Osm, 2, Some(vec![there]));
        step(&mut history, Source::Table(0), 2, None);
        step(&mut history, Source::Osm, 3, Some(Vec::new()));
        let spared =
            |history: &History| [0, 1, 2, 3].map(|since| history.spares(Layer::Areas, Version(since), &here));
        assert_eq!(spared(&history), [false, false, true, true]);
        assert!(!history.spares(Layer::Table(0), Version(2), &here));

        step(&mut history, Source::Table(0), 3, Some(vec![there; MAX_BOXES - 5]));
        assert_eq!(spared(&history), [false, false, false, true]);
    }
}
