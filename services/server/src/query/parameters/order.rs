//! The parameters that order the features: by distance, along a route, or by properties.

use std::sync::Arc;

use quadrat_model::along::Along;
use quadrat_model::nearest::Near;
use quadrat_model::{Order, Origin, Route, Schema, SortKey};

use super::value_schema::{bounded_list, number, string};
use super::{Invalid, Parameter, Parameters, numbers};
use crate::runtime::Problem;

const MAX_SORT_KEYS: usize = 8;

/// In metres from a route.
const DEFAULT_RADIUS_ALONG: f64 = 100.0;
const MAX_RADIUS_ALONG: f64 = 10_000.0;

pub(super) const NEAR: Parameter<Origin> = Parameter {
    name: "near",
    description: "Nearest first, measured from this longitude and latitude to the geometry. \
        Each feature gains the property distance, in metres. Not with sortby.",
    schema: |_| bounded_list(number(), 2, 2).into(),
    parse: |text, _| match numbers(text)?[..] {
        [_, y] if y.abs() > 90.0 => {
            Err(format!("has the latitude {y}, which is beyond a pole; write it as LON,LAT").into())
        }
        [x, y] => Ok(Origin::new((x, y).into())),
        ref other => Err(format!("needs 2 numbers (LON,LAT), not {}", other.len()).into()),
    },
};

pub(super) const ALONG: Parameter<Route> = Parameter {
    name: "along",
    description: "Only features beside this route, in the order of travel: an encoded polyline of precision 5, \
        polyline6: and one of precision 6, or a WKT LINESTRING. Each feature gains the properties distance and along, \
        in metres. Not with near or sortby.",
    schema: |_| string().into(),
    parse: |text, _| Route::parse(text).map_err(|error| error.to_string().into()),
};

pub(super) const RADIUS: Parameter<f64> = Parameter {
    name: "radius",
    description: "With near or along: only features within this many metres. With along it is 100 unless given.",
    schema: |_| number().minimum(Some(0)).into(),
    parse: |text, _| match numbers(text)?[..] {
        [metres] if metres >= 0.0 => Ok(metres),
        _ => Err(format!("must be a number of metres from 0, not '{text}'").into()),
    },
};

pub(super) const SORTBY: Parameter<Vec<SortKey>> = Parameter {
    name: "sortby",
    description: "The properties to sort by, as in category,-updated. A minus sign reverses the order, \
        and ties break by id. The collection's sortables list the properties.",
    schema: |_| bounded_list(string(), 1, MAX_SORT_KEYS).into(),
    parse: |text, parameters| sort_keys(text, &parameters.collection.schema),
};

impl Parameters<'_> {
    pub(super) fn order(&self) -> Result<Order, Problem> {
        let keys = self.get(&SORTBY)?;
        let origin = self.get(&NEAR)?;
        let radius = self.get(&RADIUS)?;
        if let Some(route) = self.get_unless_column(&ALONG)? {
            return self.order_along(route, radius.unwrap_or(DEFAULT_RADIUS_ALONG));
        }
        match (origin, radius, keys) {
            (None, None, keys) => Ok(Order::By(keys.unwrap_or_default())),
            (Some(origin), radius, None) => Ok(Order::Nearest(Near { origin, radius })),
            (None, Some(_), _) => {
                Err(Problem::parameter(RADIUS.name, "needs near=LON,LAT or along=ROUTE to measure from"))
            }
            (Some(_), _, Some(_)) => {
                Err(Problem::parameter(SORTBY.name, "cannot be used with 'near', which sorts by distance"))
            }
        }
    }

    fn order_along(&self, route: Route, radius: f64) -> Result<Order, Problem> {
        if let Some(other) =
            [NEAR.name, SORTBY.name].into_iter().find(|name| self.query_string.value(name).is_some())
        {
            return Err(Problem::parameter(
                other,
                "cannot be used with 'along', which sorts in the order of travel",
            ));
        }
        if radius > MAX_RADIUS_ALONG {
            return Err(Problem::parameter(
                RADIUS.name,
                format_args!("may be at most {MAX_RADIUS_ALONG} with 'along'"),
            ));
        }
        Ok(Order::Along(Along { route: Arc::new(route), radius }))
    }
}

fn sort_keys(text: &str, schema: &Schema) -> Result<Vec<SortKey>, Invalid> {
    let keys: Vec<SortKey> = text.split(',').map(|text| sort_key(text, schema)).collect::<Result<_, _>>()?;
    if keys.len() > MAX_SORT_KEYS {
        return Err(format!("lists more than {MAX_SORT_KEYS} properties").into());
    }
    Ok(keys)
}

fn sort_key(text: &str, schema: &Schema) -> Result<SortKey, String> {
    // An unescaped `+` arrives as a space.
    let name = text.strip_prefix(['-', '+', ' ']).unwrap_or(text);
    match schema.property(name) {
        Ok(property) if property.kind().is_scalar() => {
            Ok(SortKey { property, descending: text.starts_with('-') })
        }
        Err(unknown) if !schema.is_geometry(name) => Err(format!("is not valid: {unknown}")),
        _ => Err(format!("names '{name}', which has no order")),
    }
}
