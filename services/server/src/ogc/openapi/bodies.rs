//! The schemas of the JSON bodies.

use utoipa::openapi::schema::{ArrayBuilder, KnownFormat, ObjectBuilder, OneOfBuilder, SchemaType, Type};
use utoipa::openapi::{ComponentsBuilder, Ref, SchemaFormat};

use crate::query::Published;
use crate::query::parameters::Route;
use crate::query::parameters::value_schema::{bounded_list, count, integer, list, number, one_of, string};

pub(super) fn add_to(components: ComponentsBuilder, published: &Published) -> ComponentsBuilder {
    components
        .schema("link", link())
        .schema("collection", collection())
        .schema("feature", feature())
        .schema("featureCollection", feature_collection())
        .schema("problem", problem())
        .schema("search", search(published))
}

pub(super) fn landing_page() -> ObjectBuilder {
    strings(object(&["links"]), &["title", "description", "attribution"]).property("links", links())
}

pub(super) fn conformance() -> ObjectBuilder {
    object(&["conformsTo"]).property("conformsTo", list(string()))
}

pub(super) fn collections() -> ObjectBuilder {
    object(&["links", "collections"])
        .property("links", links())
        .property("collections", list(Ref::from_schema_name("collection")))
}

pub(super) fn types() -> ObjectBuilder {
    let entry = strings(object(&["type", "label", "count"]), &["type", "label"]).property("count", count());
    object(&["types"]).property("types", list(entry))
}

fn link() -> ObjectBuilder {
    strings(object(&["href", "rel", "type"]), &["href", "rel", "type", "title"])
        .property("method", one_of(["POST"]).description(Some("It is GET unless given.")))
        .property("body", object(&[]).description(Some("What to post, as JSON.")))
}

fn search(published: &Published) -> ObjectBuilder {
    let entries = published.collections.iter().flat_map(|collection| Route::Items.entries(collection));
    let search =
        object(&[]).description(Some("The parameters of items. A filter in CQL2 JSON may be an object."));
    entries.fold(search, |search, entry| search.property(entry.name, entry.schema(published)))
}

fn collection() -> ObjectBuilder {
    let instant = string().format(Some(SchemaFormat::KnownFormat(KnownFormat::DateTime)));
    let spatial = object(&[]).property("bbox", list(bounded_list(number(), 4, 4))).property("crs", string());
    let temporal =
        object(&[]).property("interval", list(bounded_list(instant, 2, 2))).property("trs", string());
    strings(object(&["id", "links"]), &["id", "title", "description", "attribution", "itemType"])
        .property("itemCount", count())
        .property("crs", list(string()))
        .property("storageCrs", string())
        .property("links", links())
        .property("extent", object(&[]).property("spatial", spatial).property("temporal", temporal))
}

fn feature() -> ObjectBuilder {
    let geometry = ObjectBuilder::new()
        .schema_type(SchemaType::from_iter([Type::Object, Type::Null]))
        .description(Some("A GeoJSON geometry."));
    object(&["type", "id", "geometry", "properties"])
        .property("type", one_of(["Feature"]))
        .property("id", OneOfBuilder::new().item(string()).item(integer()))
        .property("geometry", geometry)
        .property("properties", object(&[]))
        .property("links", links())
}

fn feature_collection() -> ObjectBuilder {
    object(&["type", "features", "links", "numberReturned"])
        .property("type", one_of(["FeatureCollection"]))
        .property(
            "numberMatched",
            count().description(Some("Exact, or left out where counting would be costly.")),
        )
        .property("numberReturned", count())
        .property("links", links())
        .property("features", list(Ref::from_schema_name("feature")))
}

fn problem() -> ObjectBuilder {
    strings(
        object(&["type", "title", "status", "detail", "code"]),
        &["type", "title", "detail", "code", "description"],
    )
    .property("status", integer())
    .property("parameter", string().description(Some("The parameter at fault.")))
}

/// An object that has at least these members.
pub(super) fn object(required: &[&str]) -> ObjectBuilder {
    required
        .iter()
        .fold(ObjectBuilder::new().schema_type(Type::Object), |object, name| object.required(*name))
}

/// Adds members whose values are strings.
fn strings(object: ObjectBuilder, names: &[&str]) -> ObjectBuilder {
    names.iter().fold(object, |object, name| object.property(*name, string()))
}

fn links() -> ArrayBuilder {
    list(Ref::from_schema_name("link"))
}
