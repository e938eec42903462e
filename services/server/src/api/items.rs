//! Features: a page of them, or one.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::http::header::LINK;
use axum::http::request::Parts;
use axum::response::Response;
use quadrat_cluster::Plan;
use quadrat_model::{Page, Query};
use xxhash_rust::xxh3::xxh3_64;

use super::finding::{self, Found};
use super::formats::{self, Format, Row, View, geojson};
use super::links::{FeatureLinks, collection_url, escape};
use super::listing::Answer;
use super::parameters::Parameters;
use super::relay::{self, Relayed};
use super::reply::{self, GEOJSON};
use super::streaming::Stream;
use super::{Problem, collection_in, negotiation, path_segment, query, schemas, streaming, tile};
use crate::Node;

/// The parameters of `/items/{id}`.
pub(super) const ITEM_PARAMETERS: &[&str] = &["properties", "skipGeometry", "crs", "f"];

/// About how many times its features' size an HTML page takes while it is written.
const HTML_COPIES: usize = 6;

/// Enough for the head of a FeatureCollection, without its links.
const HEAD_BYTES: usize = 128;

/// A request for a page, read and checked.
pub(super) struct Asked<'a> {
    pub(super) query: Query,
    parameters: Parameters<'a>,
    view: View<'a>,
    format: Format,
    /// Whether `f` chose the format.
    is_named: bool,
}

pub(super) async fn items(State(node): State<Arc<Node>>, request: Request) -> Result<Response, Problem> {
    page(&node, &request.into_parts().0).await
}

pub(super) async fn page(node: &Arc<Node>, request: &Parts) -> Result<Response, Problem> {
    let asked = Asked::read(node, request)?;
    let mut plan = node.cluster.plan_ahead(&asked.query);
    if let Some((peer, url)) = plan.as_ref().and_then(Plan::sole_peer)
        && asked.format != Format::Html
        && finding::may_relay(&asked.query, &request.uri)
    {
        match Box::pin(relay::ask(node, url, asked.query.selection.layer, request)).await {
            Relayed::Answered(response) => return response,
            Relayed::Declined => {}
            Relayed::Failed => {
                node.cluster.shun(peer);
                plan = None;
            }
        }
    }
    let copies = if asked.format == Format::Html { HTML_COPIES } else { 1 };
    let found = finding::page(node, plan, &asked.query, &request.uri, copies).await?;
    Ok(write(node, request, &asked, found).await)
}

impl<'a> Asked<'a> {
    pub(super) fn read(node: &'a Node, request: &'a Parts) -> Result<Self, Problem> {
        let collection = &collection_in(node, &request.uri)?.collection;
        let parameters = Parameters::parse(&request.uri, query::parameters_of(collection))?;
        let query = query::parse(node, collection, &parameters)?;
        let (named, view) = (negotiation::named(&parameters)?, View::read(node, collection, &parameters)?);
        let format = named.unwrap_or_else(|| negotiation::accepted(&request.headers));
        Ok(Self { query, parameters, view, format, is_named: named.is_some() })
    }
}

pub(super) async fn write(node: &Arc<Node>, request: &Parts, asked: &Asked<'_>, found: Found) -> Response {
    let &Asked { ref parameters, ref view, format, is_named, .. } = asked;
    let (collection, Found { page, status, freshness, share }) = (view.collection, found);
    let path = collection_url(node.public_url.base(&request.headers), &collection.id) + "/items";
    let parent = &path[..path.len() - "/items".len()];
    let mut links = FeatureLinks::new(parent, &path, parameters, format, is_named);
    if let Some(cursor) = &page.next {
        links.continue_at(&path, parameters, &cursor.encode());
    }
    let stream = |page, share| Stream { node: Arc::clone(node), uri: request.uri.clone(), page, share };
    let mut response = if let Some(write) = formats::linkless_writer(format) {
        linkless(&request.headers, &links, Tally::of(rows_of(&page), page.matched), || {
            let rows: Vec<Row> = rows_of(&page).collect();
            match share {
                None => write(view, &rows).into(),
                Some(share) if format == Format::FlatGeobuf => {
                    let header = streaming::whole(Some(&share), || formats::flatgeobuf::header(view, &rows));
                    stream(page, share).flatgeobuf(header)
                }
                Some(share) => stream(page, share).lines(write),
            }
        })
    } else if format == Format::Html {
        let answer = Answer { request, parameters, view, links: &links, status };
        let rows: Vec<Row> = rows_of(&page).collect();
        // Boxed, so that the future of a request for data stays small.
        streaming::holding(Box::pin(answer.many(node, &rows, page.matched)).await, share).await
    } else {
        let digest = Tally::of(rows_of(&page), page.matched).digest(&links);
        reply::tagged(&request.headers, GEOJSON, digest, || {
            let (room, write_head) =
                (HEAD_BYTES + links.room(), |out: &mut String| write_head(out, &page, &links));
            let Some(share) = share else {
                return geojson::collection(view, room, write_head, rows_of(&page)).into();
            };
            let mut head = String::new();
            write_head(&mut head);
            stream(page, share).collection(head)
        })
    };
    response.headers_mut().append(LINK, schemas::queryables_link(parent));
    freshness.mark(reply::of_features(response, status, view.crs))
}

pub(super) async fn item(State(node): State<Arc<Node>>, request: Request) -> Result<Response, Problem> {
    let (request, _) = request.into_parts();
    let collection = &collection_in(&node, &request.uri)?.collection;
    let parameters = Parameters::parse(&request.uri, ITEM_PARAMETERS.iter().copied())?;
    let (named, view) = (negotiation::named(&parameters)?, View::read(&node, collection, &parameters)?);
    let format = named.unwrap_or_else(|| negotiation::accepted(&request.headers));
    let id = path_segment(&request.uri, 3);
    let absent = || Problem::not_found(format!("collection '{}' has no feature '{id}'", collection.id));
    let key = collection.key_of(&id).ok_or_else(absent)?;
    let (feature, status) = node.cluster.cache().feature(collection.layer, &key).await?;
    let freshness = finding::freshness(&node, collection.layer, status)?;
    let feature = feature.filter(|feature| collection.everything().contains(feature)).ok_or_else(absent)?;

    let parent = collection_url(node.public_url.base(&request.headers), &collection.id);
    let path = format!("{parent}/items/{}", escape(&id));
    let links = FeatureLinks::new(&parent, &path, &parameters, format, named.is_some());
    let response = if let Some(write) = formats::linkless_writer(format) {
        let rows = [(&*feature, None)];
        linkless(&request.headers, &links, Tally::of(rows.into_iter(), None), || write(&view, &rows))
    } else if format == Format::Html {
        let answer =
            Answer { request: &request, parameters: &parameters, view: &view, links: &links, status };
        Box::pin(answer.one(&node, (&feature, None))).await
    } else {
        let mut body = String::with_capacity(feature.geojson_bytes() + links.room());
        geojson::write_feature(&mut body, &view, (&feature, None));
        body.pop();
        body.push_str(r#","links":"#);
        links.write_json(&mut body);
        body.push('}');
        reply::tagged(&request.headers, GEOJSON, xxh3_64(body.as_bytes()), || body)
    };
    Ok(freshness.mark(reply::of_features(response, status, view.crs)))
}

/// The query of a request for items or a tile that another node has taken.
pub(crate) fn query_at(node: &Node, uri: &str) -> Option<Query> {
    let uri = uri.parse().ok()?;
    let collection = &collection_in(node, &uri).ok()?.collection;
    if path_segment(&uri, 2) == "tiles" {
        return tile::query_at(node, collection, &uri);
    }
    query::parse(node, collection, &Parameters::parse(&uri, query::parameters_of(collection)).ok()?).ok()
}

fn rows_of(page: &Page) -> impl ExactSizeIterator<Item = Row<'_>> + Clone + Send {
    let features = page.features.iter().enumerate();
    features.map(|(index, feature)| (&**feature, page.distances.get(index).copied()))
}

/// A FeatureCollection up to its first feature.
fn write_head(out: &mut String, page: &Page, links: &FeatureLinks) {
    out.push_str(r#"{"type":"FeatureCollection","#);
    if let Some(matched) = page.matched {
        out.push_str(r#""numberMatched":"#);
        out.push_str(itoa::Buffer::new().format(matched));
        out.push(',');
    }
    out.push_str(r#""numberReturned":"#);
    out.push_str(itoa::Buffer::new().format(page.features.len()));
    out.push_str(r#","links":"#);
    links.write_json(out);
    out.push_str(r#","features":"#);
}

/// What the headers of a response say of its features.
struct Tally {
    features: u64,
    matched: Option<u64>,
    returned: usize,
}

impl Tally {
    fn of<'a>(rows: impl ExactSizeIterator<Item = Row<'a>>, matched: Option<u64>) -> Self {
        Self { matched, returned: rows.len(), features: digest(1, rows) }
    }

    /// For the ETag. The self link's parameters decide how the features are written.
    fn digest(&self, links: &FeatureLinks) -> u64 {
        let parts = [self.features, self.matched.unwrap_or(u64::MAX), links.digest()];
        xxh3_64(parts.map(u64::to_le_bytes).as_flattened())
    }
}

/// Answers in a format whose links and counts go into headers.
fn linkless<B: Into<Body>>(
    request: &HeaderMap,
    links: &FeatureLinks,
    tally: Tally,
    body: impl FnOnce() -> B,
) -> Response {
    let response = reply::tagged(request, links.format().content_type(), tally.digest(links), body);
    reply::with_paging(response, links.header(), tally.matched, tally.returned)
}

/// A hash of the features, which goes on from `start`.
pub(super) fn digest<'a>(start: u64, rows: impl Iterator<Item = Row<'a>>) -> u64 {
    rows.fold(start, |digest, (feature, _)| {
        (digest.rotate_left(29) ^ u64::from(feature.digest())).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    })
}
