//! Lets a path end with a slash, as in `/collections/`.

use axum::extract::Request;

pub(super) fn trim(mut request: Request) -> Request {
    let uri = request.uri();
    if let Some(path) = uri.path().strip_suffix('/').filter(|path| !path.is_empty()) {
        let target = uri.query().map_or_else(|| path.into(), |query| format!("{path}?{query}"));
        *request.uri_mut() = target.try_into().expect("it is part of a valid URI");
    }
    request
}
