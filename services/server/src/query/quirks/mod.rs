//! What GDAL and QGIS get wrong, where only their headers tell their requests from those of other clients.

pub(crate) mod gdal;
pub(super) mod qgis;

use axum::http::Uri;
use axum::http::request::Parts;

use super::Published;

/// Rewrites the URL of a request for items so that it says what the client means. Links and peers then get that one.
pub(crate) fn mend(request: &mut Parts, published: &Published) {
    let headers = &request.headers;
    let is_qgis = qgis::is_sender(headers);
    let Some(query) = request.uri.query().filter(|_| is_qgis || gdal::is_sender(headers)) else { return };
    let path = request.uri.path();
    let Ok(collection) = published.collection_at(path) else { return };
    // QGIS shares GDAL's faults.
    let mut mended = gdal::mended(query, &collection.schema);
    if is_qgis {
        mended = qgis::mended(&mended);
    }
    // Escapes can make it too long for a URL.
    if let Ok(uri) = Uri::try_from(format!("{path}?{mended}")) {
        request.uri = uri;
    }
}
