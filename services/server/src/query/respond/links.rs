//! Absolute, typed links.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, utf8_percent_encode};
use quadrat_model::Cursor;
use quadrat_model::json::write_string;
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::encode::Format;
use crate::encode::geojson::Links;
use crate::encode::media_types::{HTML, JSON};
use crate::query::parameters::{FORMAT_NAME, POSITION};
use crate::query::request::FeatureRequest;

/// What the link relations that OGC defines start with.
pub(crate) const OGC_RELATIONS: &str = "http://www.opengis.net/def/rel/ogc/1.0/";

/// All but the characters that mean nothing special anywhere in a URL.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Text as one path segment or one parameter's value.
pub(crate) fn escape(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, ESCAPED)
}

pub(crate) fn collection_url(base: impl Into<String>, id: &str) -> String {
    let mut url = base.into();
    url.push_str("/collections/");
    url.extend(escape(id));
    url
}

pub(crate) fn link(rel: &str, media_type: &str, title: &str, href: &str) -> Value {
    json!({"rel": rel, "type": media_type, "title": title, "href": href})
}

/// The links to a JSON document and to its page.
pub(crate) fn own_links(title: &str, url: &str) -> Vec<Value> {
    let page = [url, if url.contains('?') { "&f=html" } else { "?f=html" }].concat();
    vec![link("self", JSON, title, url), link("alternate", HTML, &format!("{title}, as a page"), &page)]
}

/// The links of a response with features.
pub(crate) struct FeatureLinks {
    /// The request's URL without `f`.
    unformatted: String,
    /// How much of that is the collection's URL.
    collection_bytes: usize,
    next: Option<String>,
    format: Format,
    /// Whether links name the format, so that they lead to it whatever the client accepts.
    names_format: bool,
}

impl FeatureLinks {
    /// For a page of items.
    pub(crate) fn of_page(request: &FeatureRequest, next: Option<&Cursor>) -> Self {
        let mut links = Self::new(request, None);
        links.next = next.map(|cursor| links.next_url(request, cursor));
        links
    }

    /// For one feature.
    pub(crate) fn of_feature(request: &FeatureRequest) -> Self {
        Self::new(request, Some(&request.feature_id()))
    }

    fn new(request: &FeatureRequest, feature_id: Option<&str>) -> Self {
        let mut url = collection_url(request.link_base(), &request.view.collection.id);
        let collection_bytes = url.len();
        url.push_str("/items");
        if let Some(id) = feature_id {
            url.push('/');
            url.extend(escape(id));
        }
        Self {
            unformatted: request.query_string().url(url, &[FORMAT_NAME], None),
            collection_bytes,
            next: None,
            format: request.format,
            names_format: request.names_format || request.format != Format::GeoJson,
        }
    }

    fn next_url(&self, request: &FeatureRequest, cursor: &Cursor) -> String {
        let left_out = [POSITION, &[FORMAT_NAME]].concat();
        let position = ["cursor=", &cursor.encode()].concat();
        let mut url = request.query_string().url(self.items_url(), &left_out, Some(&position));
        if self.names_format {
            url.extend(["&f=", self.format.name()]);
        }
        url
    }

    pub(crate) fn items_url(&self) -> String {
        [self.collection_url(), "/items"].concat()
    }

    fn collection_url(&self) -> &str {
        &self.unformatted[..self.collection_bytes]
    }

    /// A hash of all that they are made from.
    pub(super) fn digest(&self) -> u64 {
        let next = self.next.as_ref().map_or(0, |next| xxh3_64(next.as_bytes()));
        let format = (self.format as u64) << 1 | u64::from(self.names_format);
        xxh3_64(self.unformatted.as_bytes()) ^ next.rotate_left(1) ^ format
    }

    /// A `Link` header (RFC 8288). It has only self and next, since proxies limit the size of headers.
    pub(super) fn paging_header(&self) -> String {
        let own = [&self.unformatted, self.joint(), self.format.name()].concat();
        let media_type = self.format.media_type();
        let mut header = format!(r#"<{own}>; rel="self"; type="{media_type}""#);
        if let Some(next) = &self.next {
            header.extend([", <", next, r#">; rel="next"; type=""#, media_type, "\""]);
        }
        header
    }

    /// The `Link` header that OGC API - Features, Part 3 asks of whatever can be filtered.
    pub(super) fn queryables_header(&self) -> String {
        ["<", self.collection_url(), r#"/queryables>; rel=""#, OGC_RELATIONS, r#"queryables""#].concat()
    }

    /// What goes between the URL and a format's name.
    fn joint(&self) -> &'static str {
        if self.unformatted.contains('?') { "&f=" } else { "?f=" }
    }
}

impl Links for FeatureLinks {
    fn json_bytes(&self) -> usize {
        let urls = Format::ALL.len() * self.unformatted.len() + self.next.as_ref().map_or(0, String::len);
        urls + self.collection_bytes + 512
    }

    fn write_json(&self, out: &mut String) {
        let own_type = self.format.media_type();
        let joint = self.joint();
        let open = |out: &mut String, start: &str, media_type: &str| {
            out.push_str(start);
            out.push_str(media_type);
            out.push_str(r#"","href":"#);
        };
        open(out, r#"[{"rel":"self","type":""#, own_type);
        // Escaped once, and copied for each format without its closing quote.
        let start = out.len();
        write_string(out, &self.unformatted);
        out.pop();
        let url = start..out.len();
        if self.names_format {
            out.extend([joint, self.format.name()]);
        }
        for other in Format::ALL.into_iter().filter(|other| *other != self.format) {
            open(out, r#""},{"rel":"alternate","type":""#, other.media_type());
            out.extend_from_within(url.clone());
            out.push_str(joint);
            out.push_str(other.name());
        }
        open(out, r#""},{"rel":"collection","type":""#, JSON);
        write_string(out, self.collection_url());
        if let Some(next) = &self.next {
            open(out, r#"},{"rel":"next","type":""#, own_type);
            write_string(out, next);
        }
        out.push_str("}]");
    }
}
