//! The requests for features, types and tiles, read and checked.

use std::borrow::Cow;

use axum::http::request::Parts;
use quadrat_model::{COUNT_LIMIT, Query, Region};

use super::parameters::{self, Parameters, QueryString, Route};
use super::quirks::qgis;
use super::search_body::SearchBody;
use super::tiles::first_whole_zoom;
use super::{Engine, Target, path_segment};
use crate::encode::mvt::{MAX_ZOOM, Tile};
use crate::encode::{Added, Format, Profile, View};
use crate::runtime::Problem;

/// A tile with more is thinned.
const MAX_TILE_FEATURES: usize = 50_000;

/// How a request wants its features written.
pub(crate) struct FeatureRequest<'a> {
    pub(crate) head: &'a Parts,
    pub(super) parameters: Parameters<'a>,
    /// That of a POST.
    pub(super) body: Option<&'a SearchBody>,
    pub(crate) view: View<'a>,
    pub(crate) format: Format,
    pub(super) profile: Option<Profile>,
    /// Whether `f` chose the format.
    pub(super) names_format: bool,
}

pub(crate) struct TileRequest<'a> {
    pub(super) parameters: Parameters<'a>,
    pub(super) tile: Tile,
    pub(super) query: Query,
    pub(crate) view: View<'a>,
    /// Whether it is to have every feature, unless there are too many.
    pub(super) is_whole: bool,
}

pub(crate) struct TypesRequest<'a> {
    pub(super) parameters: Parameters<'a>,
    /// Its page holds all matches, unless there are many.
    pub(super) query: Query,
}

impl<'a> FeatureRequest<'a> {
    /// A request for `/collections/{id}/items`, or with a body for `/collections/{id}/search`.
    pub(crate) fn for_items(
        engine: &'a Engine,
        head: &'a Parts,
        body: Option<&'a SearchBody>,
    ) -> Result<(Self, Query), Problem> {
        let target = Target::from(&head.uri);
        let target = body.map_or(target, |body| Target { query: &body.query, ..target });
        let parameters = Parameters::read(engine, target, Route::Items)?;
        let query = parameters.query()?;
        let mut request = Self::new(head, parameters, body, Added::by(&query))?;
        if qgis::is_sampling_fields(head) {
            qgis::widen_fields(&mut request.view);
        }
        Ok((request, query))
    }

    /// A request for `/collections/{id}/items/{id}`.
    pub(crate) fn for_item(engine: &'a Engine, head: &'a Parts) -> Result<Self, Problem> {
        Self::new(head, Parameters::read(engine, &head.uri, Route::Item)?, None, Added::default())
    }

    fn new(
        head: &'a Parts,
        parameters: Parameters<'a>,
        body: Option<&'a SearchBody>,
        added: Added,
    ) -> Result<Self, Problem> {
        let named = parameters.get(&parameters::FORMAT)?;
        let view = parameters.view(added)?;
        let format = named.unwrap_or_else(|| parameters::accepted_format(&head.headers));
        let profile = parameters.profile(format, head)?;
        Ok(Self { head, parameters, body, view, format, profile, names_format: named.is_some() })
    }

    /// The minute since 1970 that `open=now` stands for.
    pub(crate) fn minute(&self) -> Option<i64> {
        self.parameters.pinned_minute()
    }

    pub(crate) fn query_string(&self) -> &QueryString<'a> {
        &self.parameters.query_string
    }

    pub(super) fn feature_id(&self) -> Cow<'a, str> {
        path_segment(self.head.uri.path(), 3)
    }

    pub(super) fn link_base(&self) -> String {
        self.parameters.engine.published.url.base(&self.head.headers)
    }
}

impl<'a> TileRequest<'a> {
    pub(crate) fn read(engine: &'a Engine, target: Target<'a>) -> Result<Self, Problem> {
        let parameters = Parameters::read(engine, target, Route::Tile)?;
        parameters.get(&parameters::TILE_FORMAT)?;
        let mut selection = parameters.selection()?;
        let tile = tile_at(target.path)?;
        let is_whole = tile.zoom() >= first_whole_zoom(&selection);
        selection.region = Region::Boxes(vec![tile.reach()]);
        let query = Query::first(MAX_TILE_FEATURES, selection);
        Ok(Self { view: parameters.view(Added::by(&query))?, parameters, tile, query, is_whole })
    }
}

impl<'a> TypesRequest<'a> {
    pub(crate) fn read(engine: &'a Engine, target: Target<'a>) -> Result<Self, Problem> {
        let parameters = Parameters::read(engine, target, Route::Types)?;
        Ok(Self { query: parameters.unordered_query(COUNT_LIMIT as usize)?, parameters })
    }

    /// The minute since 1970 that `open=now` stands for.
    pub(crate) fn minute(&self) -> Option<i64> {
        self.parameters.pinned_minute()
    }
}

/// The one that the last three segments of a path name.
pub(super) fn tile_at(path: &str) -> Result<Tile, Problem> {
    let segments = path.matches('/').count();
    let [zoom, row, column] = [3, 2, 1].map(|back| path_segment(path, segments.saturating_sub(back)));
    let read = || Tile::new(zoom.parse().ok()?, row.parse().ok()?, column.parse().ok()?);
    read().ok_or_else(|| {
        Problem::not_found(format!(
            "there is no tile {zoom}/{row}/{column}; write zoom/row/column, with a zoom up to {MAX_ZOOM} \
             and the others below 2 to its power"
        ))
    })
}

/// The parameters and the query of a request that another node has taken.
///
/// Between nodes a query travels as its URL. So there is no second format to keep in step with the parameters,
/// and what a peer sends passes the same checks as what a client does.
pub(super) fn query_at<'a>(engine: &'a Engine, url: &'a str) -> Result<(Parameters<'a>, Query), Problem> {
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    let target = Target { path, query };
    match &*path_segment(path, 2) {
        "tiles" => TileRequest::read(engine, target).map(|request| (request.parameters, request.query)),
        "types" => TypesRequest::read(engine, target).map(|request| (request.parameters, request.query)),
        _ => {
            let parameters = Parameters::read(engine, target, Route::Items)?;
            parameters.query().map(|query| (parameters, query))
        }
    }
}
