//! What the document says of API keys and the rate limit.

use utoipa::openapi::security::{ApiKey, ApiKeyValue, Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{OpenApi, Ref, SecurityRequirement};

use crate::query::Restrictions;

pub(super) fn add_to(api: &mut OpenApi, Restrictions { needs_key, is_rate_limited }: Restrictions) {
    if needs_key {
        let schemes = [
            ("keyInHeader", SecurityScheme::ApiKey(ApiKey::Header(ApiKeyValue::new("X-API-Key")))),
            ("keyInQuery", SecurityScheme::ApiKey(ApiKey::Query(ApiKeyValue::new("api_key")))),
            ("keyAsBearer", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer))),
        ];
        let any_one = schemes.iter().map(|(name, _)| SecurityRequirement::new(*name, [""; 0]));
        api.security = Some(any_one.collect());
        api.components.get_or_insert_default().add_security_schemes_from_iter(schemes);
        add_refusal(api, "401");
    }
    // A client that is generated for a key should cope with a limit that is set later.
    if needs_key || is_rate_limited {
        add_refusal(api, "429");
    }
}

fn add_refusal(api: &mut OpenApi, status: &str) {
    let operations = api.paths.paths.values_mut().flat_map(|path| [&mut path.get, &mut path.post]);
    for operation in operations.flatten() {
        operation.responses.responses.insert(status.into(), Ref::from_response_name("Problem").into());
    }
}
