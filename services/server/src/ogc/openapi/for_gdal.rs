//! The document as [GDAL](gdal) gets it, which decides what it sends of a `-where` clause.

use quadrat_model::Collection;
use utoipa::openapi::{OpenApi, Ref, RefOr};

use crate::query::parameters::in_query;
use crate::query::parameters::value_schema::one_of;
use crate::query::quirks::gdal;
use crate::query::respond::links::collection_url;

/// Where GDAL has to apply comparisons itself, items offer `cql-text` and list no property as a parameter.
pub(super) fn adapt(api: &mut OpenApi, collections: &[Collection]) {
    let usual = RefOr::Ref(Ref::new("#/components/parameters/filter-lang"));
    let languages = one_of(["cql2-text", "cql2-json", "cql-text"]);
    let with_cql_text = RefOr::T(in_query("filter-lang", "The encoding of filter.", languages.into()));
    for collection in collections.iter().filter(|collection| gdal::must_compare_itself(&collection.schema)) {
        let items = api.paths.paths.get_mut(&(collection_url("", &collection.id) + "/items"));
        let parameters = items.and_then(|items| items.get.as_mut()?.parameters.as_mut());
        let parameters = parameters.expect("every collection has items, with parameters");
        parameters.retain(|parameter| matches!(parameter, RefOr::Ref(_)) && *parameter != usual);
        parameters.push(with_cql_text.clone());
    }
}
