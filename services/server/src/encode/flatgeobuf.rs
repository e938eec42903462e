//! FlatGeobuf without an index, which would take the features out of the page's order.
//!
//! It fills the format's tables itself, because the crate's own writer goes through a temporary file.

use flatbuffers::{FlatBufferBuilder, WIPOffset};
use flatgeobuf as fgb;
use geo::{BoundingRect, Coord, LineString};
use quadrat_model::json::Json;
use quadrat_model::{BBox, GeometryType, Kind, Value};
use tokio::task::block_in_place;

use super::view::{Column, id_name};
use super::{ChunkWriter, Encoder, Row, View};

const MAGIC: [u8; 8] = [b'f', b'g', b'b', fgb::VERSION, b'f', b'g', b'b', 0];

pub(super) const ENCODER: Encoder = Encoder { whole: write, chunked };

fn write(view: &View, rows: &[Row]) -> Vec<u8> {
    let mut features = Vec::new();
    let header = encode(view, rows, |feature| features.extend_from_slice(feature));
    [header, features].concat()
}

fn chunked(view: &View, all_rows: &[Row]) -> ChunkWriter {
    // The header sums the features up, and so takes as long as writing them.
    let mut header = block_in_place(|| encode(view, all_rows, |_| {}));
    Box::new(move |view, rows, _| {
        let mut chunk = std::mem::take(&mut header);
        encode(view, rows, |feature| chunk.extend_from_slice(feature));
        chunk.into()
    })
}

/// Hands out each feature's bytes, and returns the header.
fn encode(view: &View, rows: &[Row], mut each: impl FnMut(&[u8])) -> Vec<u8> {
    let columns = view.columns();
    let schema = &view.collection.schema;
    let mut kind =
        if view.has_geometry { declared(schema.geometry_type) } else { fgb::GeometryType::Unknown };
    let mut builder = FlatBufferBuilder::new();
    let mut properties = Vec::new();
    let has_id = id_name(&columns).is_some();
    let mut id_text = String::new();
    let mut envelope: Option<BBox> = None;
    for row @ (feature, _) in rows {
        // Readers take x for east, whatever order the CRS has.
        let shape = feature.geometry().filter(|_| view.has_geometry);
        let shape = shape.map(|shape| view.crs.east_first_from_crs84(shape));
        // The format has heights for all features or for none.
        let heights = shape.iter().flat_map(|shape| shape.heights()).chain(std::iter::repeat(0.0));
        let heights = &mut heights.take(if view.crs.has_heights() { usize::MAX } else { 0 });
        let shape = shape.as_ref().map(|shape| shape.to_geo());
        let bounds = shape.as_ref().and_then(BoundingRect::bounding_rect);
        let bounds = bounds.map(|bounds| BBox::at(bounds.min()).union(BBox::at(bounds.max())));
        envelope = envelope.into_iter().chain(bounds).reduce(BBox::union);
        let geometry = shape.filter(|_| bounds.is_some()).map(|shape| {
            let (own_kind, geometry) = build_geometry(&mut builder, &shape, heights);
            // A user's table can gain other kinds of geometry after it was published.
            if own_kind != kind {
                kind = fgb::GeometryType::Unknown;
            }
            geometry
        });

        properties.clear();
        if has_id {
            write_property(&mut properties, 0, schema.id_kind, feature.id_json(&mut id_text));
        }
        let mut index = u16::from(has_id);
        view.for_each_cell(&columns, *row, |column, value| {
            if let Some(value) = value {
                write_property(&mut properties, index, column.kind, value);
            }
            index += 1;
        });
        let properties = Some(builder.create_vector(&properties));
        let table =
            fgb::Feature::create(&mut builder, &fgb::FeatureArgs { geometry, properties, columns: None });
        builder.finish_size_prefixed(table, None);
        each(builder.finished_data());
        builder.reset();
    }
    build_header(&mut builder, view, &columns, kind, envelope, rows.len());
    [&MAGIC, builder.finished_data()].concat()
}

fn build_header(
    builder: &mut FlatBufferBuilder,
    view: &View,
    columns: &[Column],
    geometry_type: fgb::GeometryType,
    envelope: Option<BBox>,
    count: usize,
) {
    let id = id_name(columns);
    let fields = columns.iter().map(|column| (&column.name, column.kind));
    let columns: Vec<_> = id
        .iter()
        .map(|name| (name, view.collection.schema.id_kind))
        .chain(fields)
        .map(|(name, kind)| {
            let name = Some(builder.create_string(name));
            fgb::Column::create(
                builder,
                &fgb::ColumnArgs { name, type_: column_type(kind), ..Default::default() },
            )
        })
        .collect();
    let org = Some(builder.create_string("EPSG"));
    let crs = fgb::CrsArgs { org, code: view.crs.epsg().into(), ..Default::default() };
    let header = fgb::HeaderArgs {
        name: Some(builder.create_string(&view.collection.id)),
        title: Some(builder.create_string(&view.collection.title)),
        envelope: envelope.map(|envelope| builder.create_vector(&envelope.to_array())),
        geometry_type,
        has_z: view.crs.has_heights(),
        columns: Some(builder.create_vector(&columns)),
        features_count: count as u64,
        index_node_size: 0,
        crs: Some(fgb::Crs::create(builder, &crs)),
        ..Default::default()
    };
    let header = fgb::Header::create(builder, &header);
    builder.finish_size_prefixed(header, None);
}

fn declared(kind: GeometryType) -> fgb::GeometryType {
    match kind {
        GeometryType::Point => fgb::GeometryType::Point,
        GeometryType::LineString => fgb::GeometryType::LineString,
        GeometryType::Polygon => fgb::GeometryType::Polygon,
        GeometryType::MultiPoint => fgb::GeometryType::MultiPoint,
        GeometryType::MultiLineString => fgb::GeometryType::MultiLineString,
        GeometryType::MultiPolygon => fgb::GeometryType::MultiPolygon,
        GeometryType::Any => fgb::GeometryType::Unknown,
    }
}

fn column_type(kind: Kind) -> fgb::ColumnType {
    match kind {
        Kind::Boolean => fgb::ColumnType::Bool,
        Kind::Integer => fgb::ColumnType::Long,
        Kind::Number | Kind::Decimal => fgb::ColumnType::Double,
        Kind::Text => fgb::ColumnType::String,
        Kind::Date | Kind::Timestamp => fgb::ColumnType::DateTime,
        Kind::TextList | Kind::Tags | Kind::Json => fgb::ColumnType::Json,
    }
}

/// Appends a column's position and its value, in the form that [`column_type`] promises.
fn write_property(out: &mut Vec<u8>, index: u16, kind: Kind, value: Json) {
    let mut put = |parts: [&[u8]; 2]| {
        out.extend(index.to_le_bytes());
        parts.into_iter().for_each(|part| out.extend_from_slice(part));
    };
    let length = |text: &str| (text.len() as u32).to_le_bytes();
    match Value::read(value, if column_type(kind) == fgb::ColumnType::DateTime { Kind::Text } else { kind }) {
        Some(Value::Boolean(value)) => put([&[value.into()], &[]]),
        Some(Value::Integer(value)) => put([&value.to_le_bytes(), &[]]),
        Some(Value::Number(value)) => put([&value.to_le_bytes(), &[]]),
        Some(Value::Decimal(value)) => put([&value.to_double().to_le_bytes(), &[]]),
        Some(Value::Text(text)) => put([&length(&text), text.as_bytes()]),
        _ if !kind.is_scalar() => put([&length(value.0), value.0.as_bytes()]),
        _ => {}
    }
}

fn build_geometry<'b>(
    builder: &mut FlatBufferBuilder<'b>,
    shape: &geo::Geometry,
    heights: &mut dyn Iterator<Item = f64>,
) -> (fgb::GeometryType, WIPOffset<fgb::Geometry<'b>>) {
    use fgb::GeometryType as Type;
    use geo::Geometry as Shape;
    let (kind, table) = match shape {
        Shape::Point(point) => (Type::Point, vertices(builder, heights, [&[point.0][..]])),
        Shape::LineString(line) => (Type::LineString, vertices(builder, heights, [&line.0[..]])),
        Shape::Polygon(polygon) => (Type::Polygon, rings(builder, heights, polygon)),
        Shape::MultiPoint(points) => {
            (Type::MultiPoint, vertices(builder, heights, [&LineString::from(points.0.clone()).0[..]]))
        }
        Shape::MultiLineString(lines) => {
            let mut table = vertices(builder, heights, lines.iter().map(|line| &line.0[..]));
            // The format lets a single line go without its end, but GDAL 3.6 then cannot read the feature.
            if let [only] = &lines.0[..] {
                table.ends = Some(builder.create_vector(&[only.0.len() as u32]));
            }
            (Type::MultiLineString, table)
        }
        Shape::MultiPolygon(polygons) => {
            let parts: Vec<_> = polygons
                .iter()
                .map(|polygon| {
                    let table =
                        fgb::GeometryArgs { type_: Type::Polygon, ..rings(builder, heights, polygon) };
                    fgb::Geometry::create(builder, &table)
                })
                .collect();
            (
                Type::MultiPolygon,
                fgb::GeometryArgs { parts: Some(builder.create_vector(&parts)), ..Default::default() },
            )
        }
        Shape::GeometryCollection(members) => {
            let parts: Vec<_> =
                members.iter().map(|member| build_geometry(builder, member, heights).1).collect();
            (
                Type::GeometryCollection,
                fgb::GeometryArgs { parts: Some(builder.create_vector(&parts)), ..Default::default() },
            )
        }
        Shape::Line(_) | Shape::Rect(_) | Shape::Triangle(_) => unreachable!("WKB has no such kinds"),
    };
    (kind, fgb::Geometry::create(builder, &fgb::GeometryArgs { type_: kind, ..table }))
}

fn rings<'b>(
    builder: &mut FlatBufferBuilder<'b>,
    heights: &mut dyn Iterator<Item = f64>,
    polygon: &geo::Polygon,
) -> fgb::GeometryArgs<'b> {
    vertices(
        builder,
        heights,
        std::iter::once(polygon.exterior()).chain(polygon.interiors()).map(|ring| &ring.0[..]),
    )
}

fn vertices<'b, 'p>(
    builder: &mut FlatBufferBuilder<'b>,
    heights: &mut dyn Iterator<Item = f64>,
    paths: impl IntoIterator<Item = &'p [Coord]>,
) -> fgb::GeometryArgs<'b> {
    let mut xy = Vec::new();
    let mut ends = Vec::new();
    for path in paths {
        xy.extend(path.iter().flat_map(|at| [at.x, at.y]));
        ends.push(xy.len() as u32 / 2);
    }
    let ends = (ends.len() > 1).then(|| builder.create_vector(&ends));
    let z: Vec<f64> = heights.take(xy.len() / 2).collect();
    let z = (!z.is_empty()).then(|| builder.create_vector(&z));
    fgb::GeometryArgs { xy: Some(builder.create_vector(&xy)), z, ends, ..Default::default() }
}
