//! WKB, and all that is done with a feature once it has been accepted.

use std::sync::Arc;

use quadrat_model::nearest::{Near, Search};
use quadrat_model::{
    BBox, Crs, Feature, FeatureKey, Geometry, Layer, Origin, Query, Region, Selection, TypeSet,
};
use serde_json::Value;

use crate::Target;
use crate::data::{self, Postgis};

pub(crate) fn wkb() -> Target {
    let features = Postgis::open().collections().into_iter().flat_map(|(_, features)| features);
    let seeds = features.filter_map(|feature| Some(feature.geometry()?.wkb().into_owned())).collect();
    let crs = data::crs();
    Target::new(seeds, move |input| {
        let Ok(geometry) = Geometry::from_wkb(input) else { return false };
        let feature = Feature::new(FeatureKey::Number(1), Some(geometry), |text| *text += "{}");
        assert!(feature.geometry().unwrap().wkb() == input, "it has changed on being made compact");
        check_text(&feature);
        exercise(&Arc::new(feature), &crs);
        true
    })
}

pub(crate) fn check_text(feature: &Feature) {
    let mut text = Vec::new();
    feature.write_geojson(&mut text);
    if let Err(error) = serde_json::from_slice::<Value>(&text) {
        panic!("{error} in {}", String::from_utf8_lossy(&text));
    }
}

/// Does what queries and the writers of pages do.
pub(crate) fn exercise(feature: &Arc<Feature>, crs: &[Crs]) {
    std::hint::black_box((feature.id(), feature.types().count(), feature.properties().members().count()));
    let Some(geometry) = feature.geometry() else { return };
    std::hint::black_box((geometry.contact(&BBox::new(0.5, 0.5, 10.0, 50.0)), geometry.to_geo()));
    let everything = Selection {
        layer: Layer::Areas,
        region: Region::Everywhere,
        types: TypeSet::All,
        filters: Vec::new(),
    };
    let near = Near { origin: Origin::new((10.0, 50.0).into()), radius: None };
    Search::new(&Query::first(1, everything), &near).offer(feature);
    for crs in crs {
        crs.geometry_from_crs84(geometry).write_geojson(&mut String::new());
    }
}
