//! The parameters of the tiles that have several collections. Their paths name none.

use axum::http::request::Parts;
use quadrat_model::Collection;

use super::output::{TILE_FORMAT, TILESET_FORMAT, tile_format, tileset_format};
use super::value_schema::{bounded_list, string};
use super::{Entry, FORMAT_NAME, QueryString, Route, TilesetFormat};
use crate::query::Published;
use crate::query::tiles::dataset::MAX_COLLECTIONS;
use crate::runtime::Problem;

const COLLECTIONS: Entry = Entry {
    component: "collections",
    name: "collections",
    description: "The collections that are a tile's layers, by id or URL. Without it, the tiles are those of the street map.",
    schema: |_| bounded_list(string(), 1, MAX_COLLECTIONS).into(),
};

pub(crate) struct DatasetParameters<'a>(pub(crate) QueryString<'a>);

impl<'a> DatasetParameters<'a> {
    /// Those of a tile, or else of a tileset.
    pub(crate) fn entries(route: Route) -> [Entry; 2] {
        match route {
            Route::Tile => [COLLECTIONS, TILE_FORMAT.entry_as("tileFormat")],
            _ => [COLLECTIONS, TILESET_FORMAT.entry_as("tilesetFormat")],
        }
    }

    pub(crate) fn read(query: &'a str, route: Route) -> Result<Self, Problem> {
        let query_string =
            QueryString::parse(query, Self::entries(route).map(|entry| entry.name).into_iter())?;
        if let (Route::Tile, Some(name)) = (route, query_string.value(FORMAT_NAME)) {
            tile_format(name).map_err(|complaint| Problem::parameter(FORMAT_NAME, complaint))?;
        }
        Ok(Self(query_string))
    }

    pub(crate) fn tileset_format(&self, request: &Parts) -> Result<TilesetFormat, Problem> {
        let named = self.0.value(FORMAT_NAME).map(tileset_format).transpose();
        let named = named.map_err(|complaint| Problem::parameter(FORMAT_NAME, complaint))?;
        Ok(named.unwrap_or_else(|| TilesetFormat::accepted_by(request)))
    }

    /// Each once, in the order that they are named.
    pub(crate) fn collections<'p>(
        &self,
        published: &'p Published,
    ) -> Result<Option<Vec<&'p Collection>>, Problem> {
        let Some(names) = self.0.value(COLLECTIONS.name) else { return Ok(None) };
        let refuse = |complaint: String| Problem::parameter(COLLECTIONS.name, complaint);
        if names.split(',').count() > MAX_COLLECTIONS {
            return Err(refuse(format!("lists more than {MAX_COLLECTIONS} collections")));
        }
        let mut named: Vec<&Collection> = Vec::new();
        for name in names.split(',') {
            let by_url = || published.collection_at(&name[name.rfind("/collections/")?..]).ok();
            let collection = published.collections.iter().find(|it| it.id == name).or_else(by_url);
            let collection = collection
                .ok_or_else(|| refuse(format!("names '{name}', which /collections does not list")))?;
            if named.iter().all(|earlier| earlier.id != collection.id) {
                named.push(collection);
            }
        }
        Ok(Some(named))
    }
}
