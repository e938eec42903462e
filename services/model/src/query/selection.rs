//! Which features a query is about.

use crate::hours::Opening;
use crate::osm::TagMask;
use crate::{Feature, Filter, Layer, Region, Schema, Source, TypeSet};

/// A set of features. The region and the types choose parcels; the filters then test each feature.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    /// The layer that holds them.
    pub layer: Layer,
    /// What their geometry intersects.
    pub region: Region,
    /// The types that they have one of.
    pub types: TypeSet,
    /// Conditions that they all meet.
    pub filters: Vec<Filter>,
}

impl Selection {
    /// Adds a condition. Where there is no region or no type yet, the one that it implies chooses the parcels.
    pub fn restrict(&mut self, filter: Filter) {
        if self.region == Region::Everywhere {
            self.region = filter.implied_region();
        }
        if self.types == TypeSet::All {
            self.types = filter.implied_types();
        }
        self.filters.push(filter);
    }

    /// Keeps only the features with these ids. A closed POI is in no other list, but its id still finds it.
    pub fn restrict_to_ids<'a>(&mut self, ids: impl Iterator<Item = &'a str>, schema: &Schema) {
        self.restrict(Filter::has_id(ids, schema));
        if self.layer == Layer::Pois {
            self.layer = Layer::Markers;
            self.filters.push(Filter::is_poi());
        }
    }

    /// Whether only stored types restrict it. The importer tallies those, so any size is cheap to count.
    pub fn is_tallied(&self) -> bool {
        self.region == Region::Everywhere
            && self.filters.is_empty()
            && self.layer.source() == Source::Osm
            && self.types.are_stored()
    }

    /// The name that a filter says all its features have, if one says so plainly.
    pub fn exact_name(&self) -> Option<&str> {
        self.filters.iter().find_map(Filter::implied_name)
    }

    /// Whether it is imported data of which an index can find those that may pass the filters.
    pub fn has_indexed_filter(&self) -> bool {
        self.layer.source() == Source::Osm && self.filters.iter().any(Filter::is_indexed)
    }

    /// The phrases that a filter looks for in names.
    pub fn phrases(&self) -> Option<&[String]> {
        self.filters.iter().find_map(Filter::phrases)
    }

    /// Whether an index may leave so few of its features that the store is much quicker than a load of them all.
    /// Being open does not count, since many places have hours.
    pub fn has_selective_filter(&self) -> bool {
        let is_selective = |filter: &Filter| filter.opening().is_none() && filter.is_indexed();
        self.layer.source() == Source::Osm && self.filters.iter().any(is_selective)
    }

    /// The filter that asks for places to be open.
    pub fn opening(&self) -> Option<&Opening> {
        self.filters.iter().find_map(Filter::opening)
    }

    /// Whether the conditions of its filters are all that they test. If not, SQL finds too many features.
    pub fn is_exact(&self) -> bool {
        self.opening().is_none()
    }

    /// The features that meet those conditions.
    #[must_use]
    pub fn relaxed(&self) -> Self {
        Self { filters: self.filters.iter().map(Filter::relaxed).collect(), ..self.clone() }
    }

    /// Tags that a feature needs in order to pass the filters.
    pub fn needed_tags(&self) -> TagMask {
        self.filters.iter().map(Filter::implied_tags).fold(TagMask::NONE, TagMask::and)
    }

    /// Whether the feature meets every filter.
    pub fn passes_filters(&self, feature: &Feature) -> bool {
        self.filters.iter().all(|filter| filter.matches(feature))
    }

    /// Whether the feature is in the selection.
    pub fn contains(&self, feature: &Feature) -> bool {
        self.types.matches(feature.types()) && self.region.meets(feature) && self.passes_filters(feature)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Crs;
    use crate::filter::Lookup;

    fn filtered(texts: &[&str]) -> Selection {
        let schema = Layer::Pois.osm_schema();
        let parse = |text: &&str| Filter::parse_text(text, &schema, &Crs::crs84()).unwrap();
        let filters = texts.iter().map(parse).collect();
        Selection { layer: Layer::Pois, region: Region::Everywhere, types: TypeSet::All, filters }
    }

    #[test]
    fn one_filter_that_an_index_serves_is_enough() {
        for (texts, expected) in [
            (&[][..], false),
            (&["name = 'Blue Door'"], true),
            (&["name IS NULL"], false),
            (&["name = 'Blue Door' OR name IS NULL"], false),
            (&["tags.shop IS NULL", "name LIKE 'Blue%'"], true),
        ] {
            let selection = filtered(texts);
            assert_eq!(selection.has_indexed_filter(), expected, "{texts:?}");
            assert_eq!(Lookup::of_filters(&selection, &[]) != Lookup::EVERYTHING, expected, "{texts:?}");
            // Fills are found by their selection, so having been asked must not make it differ.
            assert_eq!(selection, filtered(texts));
        }
    }
}
