//! Absolute, typed links.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, utf8_percent_encode};
use quadrat_model::Cursor;
use quadrat_model::json::write_string;
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::encode::geojson::Links;
use crate::encode::media_types::{HTML, JSON};
use crate::encode::{Format, Profile};
use crate::query::parameters::{FORMAT_NAME, POSITION, QueryString};
use crate::query::request::FeatureRequest;
use crate::query::search_body::SearchBody;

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

fn profile_link(profile: Profile) -> Value {
    link("profile", HTML, "The profile of GeoJSON that this follows", &profile.uri())
}

/// The links of a response with features.
pub(crate) struct FeatureLinks {
    /// The request's URL without `f`.
    unformatted: String,
    /// How much of that is the collection's URL.
    collection_bytes: usize,
    next: Option<String>,
    format: Format,
    profile: Option<Profile>,
    /// Whether links name the format, so that they lead to it whatever the client accepts.
    names_format: bool,
    /// What `open=now` stands for, on which the features' `open_until` depends.
    minute: Option<i64>,
    search: Option<Box<SearchLinks>>,
}

/// What takes the place of `next` in the body of the answer to a POST.
struct SearchLinks {
    /// Without a position.
    url: String,
    next_body: Option<Value>,
    /// A hash of the request's parameters.
    digest: u64,
}

impl FeatureLinks {
    /// For a page of items.
    pub(crate) fn of_page(request: &FeatureRequest, next: Option<&Cursor>) -> Self {
        let position = next.map(|cursor| request.parameters.position_at(cursor));
        // A page for people can only link to what a browser gets.
        if let Some(body) = request.body.filter(|_| request.format != Format::Html) {
            return Self::of_search(request, body, position);
        }
        let mut links = Self::new(request, request.query_string(), "/items");
        links.next =
            position.map(|position| links.next_url(request.query_string(), links.items_url(), &position));
        links
    }

    /// The URL in `next` leads on with the same body, for a format that has its links in a header.
    fn of_search(request: &FeatureRequest, body: &SearchBody, position: Option<(&str, String)>) -> Self {
        let in_url = QueryString::unchecked(request.head.uri.query().unwrap_or(""));
        let mut links = Self::new(request, &in_url, "/search");
        let start = [links.collection_url(), "/search"].concat();
        links.next = position.as_ref().map(|position| links.next_url(&in_url, start.clone(), position));
        let next_body = position.map(|(name, value)| {
            let mut members = body.members.clone();
            members.retain(|name, _| !POSITION.contains(&name.as_str()));
            members.insert(name.into(), value.into());
            Value::Object(members)
        });
        let url = in_url.url(start, POSITION, None);
        links.search = Some(SearchLinks { url, next_body, digest: xxh3_64(body.query.as_bytes()) }.into());
        links
    }

    /// For one feature.
    pub(crate) fn of_feature(request: &FeatureRequest) -> Self {
        Self::new(request, request.query_string(), &format!("/items/{}", escape(&request.feature_id())))
    }

    /// `path` follows the collection's.
    fn new(request: &FeatureRequest, query_string: &QueryString, path: &str) -> Self {
        let mut url = collection_url(request.link_base(), &request.view.collection.id);
        let collection_bytes = url.len();
        url.push_str(path);
        Self {
            unformatted: query_string.url(url, &[FORMAT_NAME], None),
            collection_bytes,
            next: None,
            format: request.format,
            profile: request.profile,
            names_format: request.names_format || request.format != Format::GeoJson,
            minute: request.parameters.pinned_minute(),
            search: None,
        }
    }

    fn next_url(&self, query_string: &QueryString, start: String, (name, value): &(&str, String)) -> String {
        let left_out = [POSITION, &[FORMAT_NAME]].concat();
        let position = [name, "=", value].concat();
        let mut url = query_string.url(start, &left_out, Some(&position));
        if self.names_format {
            url.extend(["&f=", self.format.name()]);
        }
        url
    }

    pub(crate) fn items_url(&self) -> String {
        [self.collection_url(), "/items"].concat()
    }

    /// A hash of all that they are made from.
    pub(super) fn digest(&self) -> u64 {
        let next = self.next.as_ref().map_or(0, |next| xxh3_64(next.as_bytes()));
        let format = (self.format as u64) << 1 | u64::from(self.names_format);
        let profile = self.profile.map_or(0, |profile| profile as u64 + 1) << 5;
        let minute = self.minute.unwrap_or(0).cast_unsigned() << 8;
        let search = self.search.as_ref().map_or(0, |search| search.digest);
        xxh3_64(self.unformatted.as_bytes())
            ^ next.rotate_left(1)
            ^ search.rotate_left(2)
            ^ minute
            ^ profile
            ^ format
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

    /// As in STAC, a link with a `body` is followed by posting that.
    fn search_json(&self, search: &SearchLinks) -> Value {
        let post = |rel: &str| json!({"rel": rel, "type": self.format.media_type(), "href": search.url, "method": "POST"});
        let mut links =
            vec![post("self"), json!({"rel": "collection", "type": JSON, "href": self.collection_url()})];
        links.extend(self.profile.map(profile_link));
        if let Some(body) = &search.next_body {
            let mut next = post("next");
            next["body"] = body.clone();
            links.push(next);
        }
        links.into()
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
        if let Some(search) = &self.search {
            return out.push_str(&self.search_json(search).to_string());
        }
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
        out.push('}');
        if let Some(profile) = self.profile {
            out.extend([",", &profile_link(profile).to_string()]);
        }
        out.push(']');
    }

    fn collection_url(&self) -> &str {
        &self.unformatted[..self.collection_bytes]
    }
}
