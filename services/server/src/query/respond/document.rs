//! A resource that is one JSON document for programs, and may be a page with the same content for people.

use axum::http::HeaderValue;
use axum::http::header::LINK;
use axum::http::request::Parts;
use axum::response::Response;
use quadrat_model::BBox;
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

use super::headers;
use crate::encode::media_types::{HTML, JSON};
use crate::query::PublicUrl;
use crate::query::parameters::{self, FORMAT_NAME, QueryString};
use crate::runtime::Problem;

pub(crate) struct Document {
    pub(crate) media_type: &'static str,
    pub(crate) body: Value,
    /// There is none if only programs read it.
    pub(crate) layout: Option<Layout>,
    /// Whether the client asked for the page.
    pub(crate) is_page: bool,
}

/// Which page shows a document.
pub(crate) enum Layout {
    Landing,
    Collections,
    /// The OpenAPI document, with a form for each operation.
    Reference,
    /// Any document, perhaps beside a map.
    Outline {
        title: String,
        preview: Option<Preview>,
    },
}

/// Vector tiles to show on a map.
pub(crate) struct Preview {
    /// The tileset's, below the public URL. Without one the map shows only the streets.
    pub(crate) path: Option<String>,
    pub(crate) query: String,
    pub(crate) bounds: Option<BBox>,
    pub(crate) is_osm: bool,
}

impl Layout {
    pub(crate) fn plain(title: impl Into<String>) -> Self {
        Self::Outline { title: title.into(), preview: None }
    }
}

impl Document {
    /// Plain JSON, for a route whose only parameter is `f`.
    pub(crate) fn json(request: &Parts, body: Value, layout: Layout) -> Result<Self, Problem> {
        Self::of_type(JSON, request, body, layout)
    }

    pub(crate) fn of_type(
        media_type: &'static str,
        request: &Parts,
        body: Value,
        layout: Layout,
    ) -> Result<Self, Problem> {
        let is_page = parameters::asks_for_page(request, media_type)?;
        Ok(Self { media_type, body, layout: Some(layout), is_page })
    }

    pub(crate) fn json_response(&self, request: &Parts, public_url: &PublicUrl) -> Response {
        let text = self.body.to_string();
        let mut response =
            headers::with_etag(&request.headers, self.media_type, xxh3_64(text.as_bytes()), || text);
        if self.layout.is_some() {
            link_alternate(&mut response, &url_in_format(request, public_url, "html"), HTML);
        }
        response
    }
}

/// The request's own URL, with another value of `f`.
pub(crate) fn url_in_format(request: &Parts, public_url: &PublicUrl, format: &str) -> String {
    let url = public_url.base(&request.headers) + request.uri.path();
    QueryString::unchecked(request.uri.query().unwrap_or("")).url(
        url,
        &[FORMAT_NAME],
        Some(&format!("{FORMAT_NAME}={format}")),
    )
}

/// In a header, since schemas and the OpenAPI document have no place for links.
pub(crate) fn link_alternate(response: &mut Response, url: &str, media_type: &str) {
    if let Ok(header) = HeaderValue::try_from(format!(r#"<{url}>; rel="alternate"; type="{media_type}""#)) {
        response.headers_mut().append(LINK, header);
    }
}
