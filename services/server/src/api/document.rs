//! A resource that is one JSON document for programs, and a page with the same content for people.

use axum::http::header::LINK;
use axum::http::{HeaderMap, HeaderValue, Uri};
use axum::response::Response;
use serde_json::Value;

use super::links::link;
use super::parameters::Parameters;
use super::reply::{self, HTML, JSON};
use super::{Problem, negotiation};
use crate::Node;
use crate::pages::{self, Layout};

pub(super) struct Document {
    pub(super) media_type: &'static str,
    pub(super) body: Value,
    pub(super) layout: Layout,
}

impl Document {
    pub(super) fn json(body: Value, layout: Layout) -> Self {
        Self { media_type: JSON, body, layout }
    }

    /// For a route whose only parameter is `f`.
    pub(super) async fn answer(
        self,
        node: &Node,
        uri: &Uri,
        request: &HeaderMap,
    ) -> Result<Response, Problem> {
        let parameters = Parameters::parse(uri, std::iter::once("f"))?;
        let is_page = negotiation::wants_page(&parameters, request, self.media_type)?;
        Ok(self.answer_as(is_page, node, uri, request).await)
    }

    pub(super) async fn answer_as(
        self,
        is_page: bool,
        node: &Node,
        uri: &Uri,
        request: &HeaderMap,
    ) -> Response {
        let Self { media_type, body, layout } = self;
        let url = [&node.public_url.base(request), uri.path()].concat();
        let in_format = |name| Parameters::unchecked(uri).url(&url, &["f"], Some(name));
        let (mut response, other_type, other) = if is_page {
            let json = link("alternate", media_type, "JSON", &in_format("f=json"));
            (pages::document(node, uri, request, layout, &body, &json).await, media_type, in_format("f=json"))
        } else {
            (reply::document(request, media_type, &body), HTML, in_format("f=html"))
        };
        // Schemas and the OpenAPI document have no place for links.
        if let Ok(header) =
            HeaderValue::try_from(format!(r#"<{other}>; rel="alternate"; type="{other_type}""#))
        {
            response.headers_mut().append(LINK, header);
        }
        response
    }
}

/// The links to a JSON document and to its page.
pub(super) fn own_links(title: &str, url: &str) -> Vec<Value> {
    let page = [url, if url.contains('?') { "&f=html" } else { "?f=html" }].concat();
    vec![link("self", JSON, title, url), link("alternate", HTML, &format!("{title}, as a page"), &page)]
}
