//! The body of `POST …/search`: the parameters of items, as a form or a JSON object.

use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use futures_util::TryStreamExt;
use quadrat_store::Permit;
use serde_json::{Map, Value};

use super::parameters::{POSITION, QueryString};
use crate::encode::media_types::{FORM, JSON};
use crate::runtime::{Problem, Runtime};

const MAX_BYTES: usize = 1 << 20;

/// A body of this size takes no more than the connection does anyway.
const FREE_BYTES: usize = 16 << 10;

/// About how many times its size a body takes until the answer is written.
const COPIES: usize = 4;

const TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct SearchBody {
    /// As they came.
    pub(super) members: Map<String, Value>,
    /// Those and the parameters in the URL, which take the place of any with the same name.
    pub(super) query: String,
    _memory: Vec<Permit>,
}

impl SearchBody {
    pub(crate) async fn read(runtime: &Runtime, head: &Parts, body: Body) -> Result<Self, Problem> {
        check_media_type(head)?;
        let too_slow =
            || Problem::new(StatusCode::REQUEST_TIMEOUT, "the body took too long to arrive".into());
        let (bytes, memory) =
            tokio::time::timeout(TIMEOUT, receive(runtime, body)).await.map_err(|_| too_slow())??;
        // `curl -d` calls anything a form.
        let is_json =
            media_type(head).is_some_and(|name| name != FORM) || bytes.trim_ascii_start().starts_with(b"{");
        let members = if is_json && !bytes.is_empty() { from_json(&bytes)? } else { from_form(&bytes)? };
        let query = as_query(&members, head.uri.query().unwrap_or(""))?;
        Ok(Self { members, query, _memory: memory })
    }
}

fn media_type(head: &Parts) -> Option<String> {
    let header = String::from_utf8_lossy(head.headers.get(CONTENT_TYPE)?.as_bytes());
    Some(header.split(';').next()?.trim().to_ascii_lowercase())
}

fn check_media_type(head: &Parts) -> Result<(), Problem> {
    match media_type(head) {
        Some(name) if name != FORM && name != JSON && !name.ends_with("+json") => {
            let detail = format!("send the parameters as {JSON} or {FORM}, not as {name}");
            Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail))
        }
        _ => Ok(()),
    }
}

async fn receive(runtime: &Runtime, body: Body) -> Result<(Vec<u8>, Vec<Permit>), Problem> {
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut memory = Vec::new();
    let cut_short = |_| Problem::new(StatusCode::BAD_REQUEST, "the body is cut short".into());
    while let Some(chunk) = chunks.try_next().await.map_err(cut_short)? {
        if bytes.len() + chunk.len() > MAX_BYTES {
            return Err(Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body has more than {MAX_BYTES} bytes"),
            ));
        }
        while bytes.len() + chunk.len() > FREE_BYTES * (memory.len() + 1) {
            // Bodies that waited with a part in hand could keep each other waiting.
            let permit = runtime.search_bodies.try_acquire((COPIES * FREE_BYTES) >> 10);
            let detail = "the server has too many long searches at once; try again shortly";
            memory.push(permit.ok_or_else(|| Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail.into()))?);
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok((bytes, memory))
}

fn from_json(bytes: &[u8]) -> Result<Map<String, Value>, Problem> {
    serde_json::from_slice(bytes).map_err(|error| {
        Problem::new(StatusCode::BAD_REQUEST, format!("the body is not a JSON object: {error}"))
    })
}

fn from_form(bytes: &[u8]) -> Result<Map<String, Value>, Problem> {
    let mut members = Map::new();
    for (name, value) in form_urlencoded::parse(bytes) {
        if members.insert(name.to_string(), value.into()).is_some() {
            return Err(Problem::parameter(&name, "is given twice"));
        }
    }
    Ok(members)
}

fn as_query(members: &Map<String, Value>, in_url: &str) -> Result<String, Problem> {
    let url_parameters = QueryString::unchecked(in_url);
    let is_in_url = |name: &str| url_parameters.value(name).is_some();
    let has_position = POSITION.iter().any(|name| is_in_url(name));
    let mut query = form_urlencoded::Serializer::new(in_url.to_owned());
    for (name, value) in members {
        if value.is_null() || is_in_url(name) || has_position && POSITION.contains(&name.as_str()) {
            continue;
        }
        if name == "filter" && value.is_object() {
            query.append_pair(name, &value.to_string());
            if members.get("filter-lang").is_none_or(Value::is_null) && !is_in_url("filter-lang") {
                query.append_pair("filter-lang", "cql2-json");
            }
            continue;
        }
        let text = match value {
            Value::Array(items) => {
                items.iter().map(scalar_text).collect::<Option<Vec<_>>>().map(|it| it.join(","))
            }
            Value::Object(geometry) if name == "along" => line_as_wkt(geometry),
            scalar => scalar_text(scalar),
        };
        let complaint = "must be a text, a number, true, false or a list of those; along may also be a GeoJSON LineString";
        query.append_pair(name, &text.ok_or_else(|| Problem::parameter(name, complaint))?);
    }
    Ok(query.finish())
}

/// Many routing engines give a route as GeoJSON.
fn line_as_wkt(geometry: &Map<String, Value>) -> Option<String> {
    let positions = geometry
        .get("coordinates")?
        .as_array()
        .filter(|_| geometry.get("type").is_some_and(|it| it == "LineString"))?;
    let point = |position: &Value| Some(format!("{} {}", position[0].as_f64()?, position[1].as_f64()?));
    Some(format!("LINESTRING({})", positions.iter().map(point).collect::<Option<Vec<_>>>()?.join(",")))
}

fn scalar_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        Value::Null | Value::Array(_) | Value::Object(_) => None,
    }
}
