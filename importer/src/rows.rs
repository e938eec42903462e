//! Writes objects and buckets of elements in PostgreSQL's binary COPY format.

use quadrat_model::osm::{self, OsmObject};
use quadrat_model::{Geometry, overview};
use quadrat_store::postgis::layers;

use crate::writer::RegionId;

/// The signature, no flags and no extension.
pub(crate) const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
pub(crate) const TRAILER: &[u8] = &(-1_i16).to_be_bytes();

pub(crate) const OBJECT_COLUMNS: &str = "key, updated, region, version, dimension, types, type_keys, tags, extent, poi, terms, unlisted, importance";
const OBJECT_COLUMN_COUNT: i16 = 13;
pub(crate) const BUCKET_COLUMNS: &str = "bucket, region, members, packed, format";
const BUCKET_COLUMN_COUNT: i16 = 5;

/// Says of a bucket that its routes have their tags and members.
const BUCKET_FORMAT: i16 = 2;

const MICROSECONDS_FROM_1970_TO_2000: i64 = 946_684_800_000_000;
const BIGINT_OID: i32 = 20;
const INTEGER_OID: i32 = 23;
const TEXT_OID: i32 = 25;
const WGS_84: u32 = 4326;

pub(crate) fn encode<'a>(objects: impl IntoIterator<Item = &'a OsmObject>, region: RegionId) -> Vec<u8> {
    let mut bytes = Vec::new();
    objects.into_iter().for_each(|object| add_object(&mut bytes, object, region));
    bytes
}

/// Appends a row of [`OBJECT_COLUMNS`].
pub(crate) fn add_object(bytes: &mut Vec<u8>, object: &OsmObject, region: RegionId) {
    let mut out = Fields(bytes);
    let dimension = layers::dimension(object.layer).unwrap_or(layers::ONLY_A_POI);
    let mut json = String::with_capacity(256);
    object.tags.write_json(&mut json);

    out.0.extend(OBJECT_COLUMN_COUNT.to_be_bytes());
    out.field(&[&object.id.key().to_be_bytes()]);
    match object.updated {
        Some(at) => out.field(&[&(at.unix_micros() - MICROSECONDS_FROM_1970_TO_2000).to_be_bytes()]),
        None => out.null(),
    }
    out.field(&[&region.to_be_bytes()]);
    out.field(&[&i32::try_from(object.version).unwrap_or(i32::MAX).to_be_bytes()]);
    out.field(&[&dimension.to_be_bytes()]);
    out.array(TEXT_OID, object.types.iter());
    out.array(TEXT_OID, osm::keys_of(&object.types).iter());
    out.field(&[json.as_bytes()]);
    out.geometry(&object.extent);
    match object.poi {
        Some(at) => out.geometry(&Geometry::point(at)),
        None => out.null(),
    }
    let terms = osm::terms(object.layer, object.poi, object.tags.iter(), &object.types);
    out.array(INTEGER_OID, terms.iter().map(|term| term.to_be_bytes()));
    out.field(&[&[u8::from(object.poi.is_some() && !object.is_listed_poi())]]);
    let importance = object.extent.bounds().map_or(0, |bounds| overview::importance(bounds, &object.types));
    out.field(&[&importance.to_be_bytes()]);
}

/// Appends a row of [`BUCKET_COLUMNS`].
pub(crate) fn add_bucket(bytes: &mut Vec<u8>, bucket: i64, region: RegionId, members: &[i64], packed: &[u8]) {
    let mut out = Fields(bytes);
    out.0.extend(BUCKET_COLUMN_COUNT.to_be_bytes());
    out.field(&[&bucket.to_be_bytes()]);
    out.field(&[&region.to_be_bytes()]);
    match members {
        [] => out.null(),
        _ => out.array(BIGINT_OID, members.iter().map(|member| member.to_be_bytes())),
    }
    out.field(&[packed]);
    out.field(&[&BUCKET_FORMAT.to_be_bytes()]);
}

/// Values, each after its length.
struct Fields<'a>(&'a mut Vec<u8>);

impl Fields<'_> {
    fn number(&mut self, number: i32) {
        self.0.extend_from_slice(&number.to_be_bytes());
    }

    fn null(&mut self) {
        self.number(-1);
    }

    fn field(&mut self, parts: &[&[u8]]) {
        self.number(parts.iter().map(|part| part.len()).sum::<usize>() as i32);
        for part in parts {
            self.0.extend_from_slice(part);
        }
    }

    fn array(&mut self, kind: i32, items: impl ExactSizeIterator<Item: AsRef<[u8]>> + Clone) {
        // Dimensions, whether any element is null, their type, their number and the first subscript.
        let header = [1, 0, kind, items.len() as i32, 1];
        let elements: usize = items.clone().map(|item| 4 + item.as_ref().len()).sum();
        self.number((size_of_val(&header) + elements) as i32);
        for number in header {
            self.number(number);
        }
        for item in items {
            self.field(&[item.as_ref()]);
        }
    }

    /// PostGIS's extended WKB: a flag in the last byte of the type says that an SRID follows.
    fn geometry(&mut self, geometry: &Geometry) {
        let wkb = &*geometry.wkb();
        self.field(&[&wkb[..4], &[0x20], &WGS_84.to_le_bytes(), &wkb[5..]]);
    }
}
