//! Which parameters each route takes. The OpenAPI document lists them in this order.

use quadrat_model::hours::Opening;
use quadrat_model::{Collection, Schema};

use super::Entry;
use super::conditions::{BBOX, BBOX_CRS, DATETIME, FILTER, FILTER_CRS, FILTER_LANG, IDS, TYPE};
use super::order::{ALONG, NEAR, RADIUS, SORTBY};
use super::output::{
    CRS, DOCUMENT_FORMAT, FORMAT, PROFILE, PROPERTIES, SKIP_GEOMETRY, TILE_FORMAT, TILESET_FORMAT, XML_FORMAT,
};
use super::paging::{CURSOR, LIMIT, OFFSET, RESULT_TYPE, STARTINDEX};
use super::places::{OPEN, Q, WITHIN};

const ITEMS: &[Entry] = &[
    BBOX.entry(),
    BBOX_CRS.entry(),
    NEAR.entry(),
    RADIUS.entry(),
    DATETIME.entry(),
    FILTER.entry(),
    FILTER_LANG.entry(),
    FILTER_CRS.entry(),
    SORTBY.entry(),
    LIMIT.entry(),
    CURSOR.entry(),
    OFFSET.entry(),
    STARTINDEX.entry(),
    RESULT_TYPE.entry(),
    PROPERTIES.entry(),
    SKIP_GEOMETRY.entry(),
    CRS.entry(),
    FORMAT.entry(),
];

const ITEM: &[Entry] = &[PROPERTIES.entry(), SKIP_GEOMETRY.entry(), CRS.entry(), FORMAT.entry()];

/// Those of items that choose features or properties, rather than a place or a page.
const TILES: &[Entry] =
    &[DATETIME.entry(), FILTER.entry(), FILTER_LANG.entry(), FILTER_CRS.entry(), PROPERTIES.entry()];

/// Those of items that say which features are meant.
const TYPES: &[Entry] = &[
    BBOX.entry(),
    BBOX_CRS.entry(),
    NEAR.entry(),
    RADIUS.entry(),
    DATETIME.entry(),
    FILTER.entry(),
    FILTER_LANG.entry(),
    FILTER_CRS.entry(),
];

/// These give way to a table's column of the same name, so that adding one changes the meaning of no request.
const YIELDING: &[Entry] =
    &[Q.entry(), OPEN.entry(), WITHIN.entry(), ALONG.entry(), IDS.entry(), PROFILE.entry()];
const YIELDING_FOR_ITEM: &[Entry] = &[PROFILE.entry()];
const YIELDING_FOR_TYPES: &[Entry] = &[Q.entry(), OPEN.entry(), WITHIN.entry(), ALONG.entry(), IDS.entry()];
const YIELDING_FOR_TILES: &[Entry] = &[Q.entry(), OPEN.entry(), WITHIN.entry()];

/// The routes under a collection that have parameters of their own.
#[derive(Clone, Copy)]
pub(crate) enum Route {
    Items,
    Item,
    Types,
    Tile,
    Tileset,
    XmlSchema,
}

impl Route {
    pub(crate) const ALL: [Self; 6] =
        [Self::Items, Self::Item, Self::Types, Self::Tile, Self::Tileset, Self::XmlSchema];

    /// Its parameters, but for those that are named after the collection's properties.
    pub(crate) fn entries(self, collection: &Collection) -> impl Iterator<Item = &'static Entry> + Clone {
        self.fixed_entries(collection).chain(self.yielding_entries(collection))
    }

    /// Those of them whose names no column can take.
    pub(crate) fn fixed_entries(
        self,
        collection: &Collection,
    ) -> impl Iterator<Item = &'static Entry> + Clone {
        let (shared, own): (&[Entry], &[Entry]) = match self {
            Self::Items => (ITEMS, &[]),
            Self::Item => (ITEM, &[]),
            Self::Types => (TYPES, &[DOCUMENT_FORMAT]),
            Self::Tile => (TILES, const { &[TILE_FORMAT.entry_as("tileFormat")] }),
            Self::Tileset => (TILES, const { &[TILESET_FORMAT.entry_as("tilesetFormat")] }),
            Self::XmlSchema => (&[], const { &[XML_FORMAT.entry_as("xmlFormat")] }),
        };
        let has_types = self.selects_features() && collection.schema.has_tags();
        shared.iter().chain(own).chain(has_types.then_some(const { &TYPE.entry() }))
    }

    /// The others.
    pub(crate) fn yielding_entries(
        self,
        collection: &Collection,
    ) -> impl Iterator<Item = &'static Entry> + Clone {
        let entries = match self {
            Self::Items => YIELDING,
            Self::Item => YIELDING_FOR_ITEM,
            Self::Types => YIELDING_FOR_TYPES,
            Self::Tile | Self::Tileset => YIELDING_FOR_TILES,
            Self::XmlSchema => &[],
        };
        let schema = &collection.schema;
        let applies = |entry: &&Entry| entry.name != OPEN.name || Opening::applies_to(schema);
        entries.iter().filter(applies).filter(|entry| !is_column(schema, entry.name))
    }

    /// The collection's properties that it takes as `name=value`.
    pub(crate) fn properties(self, collection: &Collection) -> impl Iterator<Item = &str> + Clone {
        property_parameters(&collection.schema).filter(move |_| self.selects_features())
    }

    pub(super) fn names(self, collection: &Collection) -> impl Iterator<Item = &str> + Clone {
        self.entries(collection).map(|entry| entry.name).chain(self.properties(collection))
    }

    fn selects_features(self) -> bool {
        matches!(self, Self::Items | Self::Types | Self::Tile | Self::Tileset)
    }
}

/// The properties that can be given as `name=value`.
pub(crate) fn property_parameters(schema: &Schema) -> impl Iterator<Item = &str> + Clone {
    let scalars = schema.fields.iter().filter(|field| field.kind.is_scalar());
    let id = schema.field("id").is_none().then_some("id");
    scalars.map(|field| field.name.as_str()).chain(id).filter(|name| !is_reserved(name))
}

/// Whether a table has a column of this name that can be a parameter.
pub(super) fn is_column(schema: &Schema, name: &str) -> bool {
    schema.fields.iter().any(|field| field.name == name && field.kind.is_scalar())
}

/// Whether a parameter of items has the name, so that no property can.
pub(crate) fn is_reserved(name: &str) -> bool {
    ITEMS.iter().any(|entry| entry.name == name)
}
