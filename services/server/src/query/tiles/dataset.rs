//! Which layers a tile has: one collection, those that `collections` names, or those of the street map.

use std::borrow::Cow;

use quadrat_model::Collection;

use super::cartography::{FIRST_WHOLE_ZOOM, MAP_LAYERS, MapLayer};
use crate::query::parameters::{DatasetParameters, Route};
use crate::query::request::{TileRequest, tile_at};
use crate::query::respond::links::collection_url;
use crate::query::{Engine, Published, Target, is_osm};
use crate::runtime::Problem;

/// The most layers in a tile.
pub(crate) const MAX_COLLECTIONS: usize = 32;

/// One layer, as the request for a collection's tile that gives it. That is how it travels to peers.
pub(crate) struct LayerRequest<'a> {
    path: Cow<'a, str>,
    query: Cow<'a, str>,
    /// Whether it is an overview even at a zoom where the collection's own tile is whole.
    is_overview: bool,
    /// Its part of the bytes for overviews, beside those of the other layers.
    pub(super) share: usize,
}

impl LayerRequest<'_> {
    pub(crate) fn read<'a>(&'a self, engine: &'a Engine) -> Result<TileRequest<'a>, Problem> {
        let mut request = TileRequest::read(engine, Target { path: &self.path, query: &self.query })?;
        request.is_whole &= !self.is_overview;
        Ok(request)
    }
}

/// What a tileset of the whole dataset holds.
pub(crate) enum Choice<'a> {
    StreetMap(Vec<(&'a Collection, &'static MapLayer)>),
    Collections(Vec<&'a Collection>),
}

impl<'a> Choice<'a> {
    /// Unless collections are named it is the street map, or else the first tables.
    pub(crate) fn new(published: &'a Published, named: Option<Vec<&'a Collection>>) -> Self {
        if let Some(named) = named {
            return Self::Collections(named);
        }
        // A table may have taken the id of a built-in collection.
        let imported = || published.collections.iter().filter(|collection| is_osm(collection));
        let layers: Vec<_> = MAP_LAYERS
            .iter()
            .filter_map(|layer| Some((imported().find(|it| it.id == layer.collection)?, layer)))
            .collect();
        if layers.is_empty() {
            return Self::Collections(published.collections.iter().take(MAX_COLLECTIONS).collect());
        }
        Self::StreetMap(layers)
    }

    /// `tile` is the end of a path, from `/tiles` on.
    pub(crate) fn layers(&self, tile: &str, zoom: u8) -> Vec<LayerRequest<'static>> {
        let path = |collection: &Collection| (collection_url("", &collection.id) + tile).into();
        match self {
            Self::Collections(collections) => collections
                .iter()
                .map(|it| LayerRequest { path: path(it), query: "".into(), is_overview: false, share: 1 })
                .collect(),
            Self::StreetMap(layers) => layers
                .iter()
                .filter_map(|(collection, layer)| {
                    let query = layer.query_at(zoom)?.into();
                    let is_overview = zoom < FIRST_WHOLE_ZOOM;
                    Some(LayerRequest { path: path(collection), query, is_overview, share: layer.share })
                })
                .collect(),
        }
    }
}

/// Those of the tile at a URL.
pub(super) fn layers_at<'a>(
    published: &Published,
    target: Target<'a>,
) -> Result<Vec<LayerRequest<'a>>, Problem> {
    let Target { path, query } = target;
    if path.starts_with("/collections/") {
        return Ok(vec![LayerRequest {
            path: path.into(),
            query: query.into(),
            is_overview: false,
            share: 1,
        }]);
    }
    let named = DatasetParameters::read(query, Route::Tile)?.collections(published)?;
    Ok(Choice::new(published, named).layers(path, tile_at(path)?.zoom()))
}
