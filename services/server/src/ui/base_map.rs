//! Raster tiles from elsewhere to draw under the data: the only third party that a page may call.

use serde_json::{Value, json};

/// Where a base map's tiles come from.
#[derive(Clone, Debug)]
pub struct BaseMap {
    template: String,
    origin: String,
    credit: Option<String>,
}

impl BaseMap {
    /// Reads an `http` or `https` URL with `{z}`, `{x}` and `{y}` after its host.
    pub fn parse(template: &str) -> Result<Self, &'static str> {
        let url = url::Url::parse(template).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        // The origin goes into the Content-Security-Policy, where other characters have meanings.
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._:/[]".contains(&byte);
        match url.map(|url| url.origin().ascii_serialization()) {
            Some(origin)
                if origin.bytes().all(is_plain)
                    && ["{z}", "{x}", "{y}"].iter().all(|name| template.contains(name)) =>
            {
                Ok(Self { template: template.into(), origin, credit: None })
            }
            _ => Err("write it as https://tiles.example.org/{z}/{x}/{y}.png"),
        }
    }

    /// Sets the text that maps show to credit its makers.
    #[must_use]
    pub fn credited(self, credit: Option<String>) -> Self {
        Self { credit, ..self }
    }

    pub(super) fn origin(&self) -> &str {
        &self.origin
    }

    /// What scripts are told.
    pub(super) fn settings(&self) -> Value {
        json!({"template": self.template, "credit": self.credit})
    }
}
