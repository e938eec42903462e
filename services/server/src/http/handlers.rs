//! The handlers of the public routes. Each reads a request, runs it, and answers with data or with a page.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::IF_NONE_MATCH;
use axum::http::request::Parts;
use axum::response::Response;

use super::layers::takes_gzip;
use crate::encode::Format;
use crate::ogc::{self, Resource};
use crate::query::execute::{self, Outcome};
use crate::query::request::{FeatureRequest, TypesRequest};
use crate::query::respond::document::Document;
use crate::query::search_body::SearchBody;
use crate::query::{quirks, respond, tiles};
use crate::runtime::Problem;
use crate::ui::{self, Site};

pub(super) async fn items(site: Arc<Site>, mut head: Parts) -> Result<Response, Problem> {
    quirks::mend(&mut head, &site.engine.published);
    page(&site, &head, None).await
}

pub(super) async fn search(State(site): State<Arc<Site>>, request: Request) -> Result<Response, Problem> {
    let (mut head, body) = request.into_parts();
    // No POST is answered with 304.
    head.headers.remove(IF_NONE_MATCH);
    let body = SearchBody::read(&site.engine.runtime, &head, body).await?;
    page(&site, &head, Some(&body)).await
}

async fn page(site: &Site, head: &Parts, body: Option<&SearchBody>) -> Result<Response, Problem> {
    let (request, query) = FeatureRequest::for_items(&site.engine, head, body)?;
    let response = match (execute::items(&site.engine, &request, &query).await?, request.format) {
        (Outcome::Relayed(response), _) => response,
        // Boxed, so that the future of a request for data stays small.
        (Outcome::Found(found), Format::Html) => Box::pin(ui::features::items(site, &request, found)).await,
        (Outcome::Found(found), _) => respond::features::items(&request, found),
    };
    Ok(if body.is_some() { response } else { with_max_age(site, response, || request.minute()) })
}

pub(super) async fn types(State(site): State<Arc<Site>>, request: Request) -> Result<Response, Problem> {
    let (head, _) = request.into_parts();
    let request = TypesRequest::read(&site.engine, (&head.uri).into())?;
    let (counts, served) = execute::types(&request).await?;
    let document = respond::types::document(&head, &request, counts)?;
    let mut response = page_or_json(&site, &head, &document).await;
    respond::headers::set_cache_status(&mut response, served);
    Ok(with_max_age(&site, response, || request.minute()))
}

pub(super) async fn item(State(site): State<Arc<Site>>, request: Request) -> Result<Response, Problem> {
    let (head, _) = request.into_parts();
    let request = FeatureRequest::for_item(&site.engine, &head)?;
    let (feature, served) = execute::item(&site.engine, &request).await?;
    let response = match request.format {
        Format::Html => Box::pin(ui::features::item(&site, &request, &feature, served)).await,
        _ => respond::features::item(&request, &feature, served),
    };
    Ok(with_max_age(&site, response, || None))
}

pub(super) async fn tile(site: Arc<Site>, head: Parts) -> Result<Response, Problem> {
    let found = tiles::get(&site.engine, &head.uri, takes_gzip(&head.headers)).await?;
    let minute = found.tile.minute;
    let response = respond::tile::tile(&site.engine.runtime, &head, found).await?;
    Ok(with_max_age(&site, response, || minute))
}

/// `minute` gives what `open=now` stands for.
fn with_max_age(site: &Site, mut response: Response, minute: impl FnOnce() -> Option<i64>) -> Response {
    if let Some(max_age) = &site.settings.max_age {
        max_age.set(&mut response, minute());
    }
    response
}

pub(super) async fn document(
    resource: Resource,
    State(site): State<Arc<Site>>,
    request: Request,
) -> Result<Response, Problem> {
    let (head, _) = request.into_parts();
    let document = resource.document(&site.engine, &head).await?;
    Ok(page_or_json(&site, &head, &document).await)
}

async fn page_or_json(site: &Site, head: &Parts, document: &Document) -> Response {
    match &document.layout {
        Some(layout) if document.is_page => ui::documents::document(site, head, document, layout).await,
        _ => document.json_response(head, &site.engine.published.url),
    }
}

pub(super) async fn xml_schema(State(site): State<Arc<Site>>, request: Request) -> Result<Response, Problem> {
    let (head, _) = request.into_parts();
    ogc::xml_schema::document(&site.engine, &head).await
}

pub(super) async fn nearby(State(site): State<Arc<Site>>, request: Request) -> Result<Response, Problem> {
    let (head, _) = request.into_parts();
    ui::documents::nearby(&site, &head).await
}
