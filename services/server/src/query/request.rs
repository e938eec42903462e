//! The requests for features and tiles, read and checked.

use std::borrow::Cow;

use axum::http::Uri;
use axum::http::request::Parts;
use quadrat_model::{Query, Region};

use super::parameters::{self, Parameters, QueryString, Route};
use super::{Engine, min_zoom, path_segment};
use crate::encode::mvt::{MAX_ZOOM, Tile};
use crate::encode::{Format, View};
use crate::runtime::Problem;

/// A tile with more is refused, since one that was cut short would look whole.
pub(super) const MAX_TILE_FEATURES: usize = 50_000;

/// How a request wants its features written.
pub(crate) struct FeatureRequest<'a> {
    pub(crate) head: &'a Parts,
    parameters: Parameters<'a>,
    pub(crate) view: View<'a>,
    pub(crate) format: Format,
    /// Whether `f` chose the format.
    pub(super) names_format: bool,
}

pub(crate) struct TileRequest<'a> {
    pub(super) tile: Tile,
    pub(super) query: Query,
    pub(super) view: View<'a>,
}

impl<'a> FeatureRequest<'a> {
    /// A request for `/collections/{id}/items`.
    pub(crate) fn for_items(engine: &'a Engine, head: &'a Parts) -> Result<(Self, Query), Problem> {
        let parameters = Parameters::read(engine, &head.uri, Route::Items)?;
        let query = parameters.query()?;
        Ok((Self::new(head, parameters)?, query))
    }

    /// A request for `/collections/{id}/items/{id}`.
    pub(crate) fn for_item(engine: &'a Engine, head: &'a Parts) -> Result<Self, Problem> {
        Self::new(head, Parameters::read(engine, &head.uri, Route::Item)?)
    }

    fn new(head: &'a Parts, parameters: Parameters<'a>) -> Result<Self, Problem> {
        let named = parameters.get(&parameters::FORMAT)?;
        let view = parameters.view()?;
        let format = named.unwrap_or_else(|| parameters::accepted_format(&head.headers));
        Ok(Self { head, parameters, view, format, names_format: named.is_some() })
    }

    pub(crate) fn query_string(&self) -> &QueryString<'a> {
        &self.parameters.query_string
    }

    pub(super) fn feature_id(&self) -> Cow<'a, str> {
        path_segment(&self.head.uri, 3)
    }

    pub(super) fn link_base(&self) -> String {
        self.parameters.engine.published.url.base(&self.head.headers)
    }
}

impl<'a> TileRequest<'a> {
    pub(crate) fn read(engine: &'a Engine, uri: &'a Uri) -> Result<Self, Problem> {
        let parameters = Parameters::read(engine, uri, Route::Tile)?;
        parameters.get(&parameters::TILE_FORMAT)?;
        let mut selection = parameters.selection()?;
        let tile = tile_at(uri)?;
        let min_zoom = min_zoom(&selection);
        if tile.zoom() < min_zoom {
            return Err(Problem::not_found(format!(
                "these tiles start at zoom {min_zoom}; those of a narrower 'type' start farther out"
            )));
        }
        selection.region = Region::Boxes(vec![tile.reach()]);
        Ok(Self { tile, query: Query::first(MAX_TILE_FEATURES, selection), view: parameters.view()? })
    }
}

fn tile_at(uri: &Uri) -> Result<Tile, Problem> {
    let [zoom, row, column] = [4, 5, 6].map(|index| path_segment(uri, index));
    let read = || Tile::new(zoom.parse().ok()?, row.parse().ok()?, column.parse().ok()?);
    read().ok_or_else(|| {
        Problem::not_found(format!(
            "there is no tile {zoom}/{row}/{column}; write zoom/row/column, with a zoom up to {MAX_ZOOM} \
             and the others below 2 to its power"
        ))
    })
}

/// The query of a request for items or a tile that another node has taken.
///
/// Between nodes a query travels as its URL. So there is no second format to keep in step with the parameters,
/// and what a peer sends passes the same checks as what a client does.
pub(crate) fn query_at(engine: &Engine, url: &str) -> Option<Query> {
    let uri = url.parse().ok()?;
    if path_segment(&uri, 2) == "tiles" {
        return Some(TileRequest::read(engine, &uri).ok()?.query);
    }
    Parameters::read(engine, &uri, Route::Items).ok()?.query().ok()
}
