//! Fits an overview into so many bytes of a tile.

use foldhash::HashSet;
use geo::Coord;
use quadrat_model::Geometry;
use quadrat_model::geometry::Part;
use quadrat_model::overview::{Detail, Overview, PointCluster, Thinner};

use super::matrix::EXTENT;
use super::shape::{Shape, Shaper, TOLERANCE, Vertex};
use super::{LayerWriter, Tile};
use crate::encode::View;

/// The side of the cells in which points merge at first: eight pixels of 512.
const CELL_UNITS: usize = 64;

/// Few features take fewer bytes, so more than a tile's bytes divided by this need not be read.
const MIN_FEATURE_BYTES: usize = 40;

/// One shape is simplified further while it has more vertices than the tile's bytes divided by this.
const BYTES_A_VERTEX_OF_ONE_SHAPE: usize = 12;

/// The side of the mark for what is too small to draw: one pixel of 512.
const SPECK_UNITS: i32 = 8;

/// What to ask the store for.
pub(crate) fn detail(tile: Tile, max_bytes: usize) -> Detail {
    tile.detail(CELL_UNITS, max_bytes / MIN_FEATURE_BYTES)
}

/// A tile with one layer. Its clusters count every point, and the shapes that fit take the rest.
pub(crate) fn write(view: &View, tile: Tile, overview: Overview, max_bytes: usize) -> Vec<u8> {
    let Overview { clusters, shapes } = overview;
    let mut shaper = Shaper::new(tile);
    let for_clusters = if shapes.is_empty() { max_bytes } else { max_bytes / 2 };
    let mut layer = with_clusters(view, tile, clusters, for_clusters);
    layer.writer.max_bytes = max_bytes;

    let mut specks = HashSet::default();
    for feature in &shapes {
        let Some(geometry) = feature.geometry() else { continue };
        let mut shape = within(max_bytes / BYTES_A_VERTEX_OF_ONE_SHAPE, geometry, &mut shaper);
        if shape.vertices() == 0
            && let Some(speck) = Speck::of(geometry, tile).filter(|speck| specks.insert(*speck))
        {
            shape = speck.shape();
        }
        if !layer.add(feature, &shape, None) {
            break;
        }
    }
    layer.writer.finish()
}

/// Doubles the cells until their clusters fit.
fn with_clusters<'a>(
    view: &'a View,
    tile: Tile,
    mut clusters: Vec<PointCluster>,
    max_bytes: usize,
) -> LayerWriter<'a> {
    let mut shaper = Shaper::new(tile);
    let mut cell_units = CELL_UNITS;
    loop {
        let mut layer = LayerWriter::new(view, clusters.len(), max_bytes);
        let add = |PointCluster { leader, count }: &PointCluster| {
            leader.geometry().is_none_or(|point| layer.add(leader, &shaper.shape(point), Some(*count)))
        };
        if clusters.iter().all(add) || cell_units == EXTENT as usize {
            return layer;
        }
        cell_units *= 2;
        let coarser = tile.detail(cell_units, 0);
        let mut thinner = Thinner::new(&coarser);
        clusters.into_iter().for_each(|cluster| thinner.add_cluster(cluster));
        clusters = thinner.finish().clusters;
    }
}

/// So that one coast does not crowd out all else.
fn within(max_vertices: usize, geometry: &Geometry, shaper: &mut Shaper) -> Shape {
    shaper.tolerance = TOLERANCE;
    let mut shape = shaper.shape(geometry);
    while shape.vertices() > max_vertices && shaper.tolerance < CELL_UNITS as f64 {
        shaper.tolerance *= 2.0;
        shape = shaper.shape(geometry);
    }
    // What is left is a swarm of small parts. The first of them stay.
    if shape.vertices() > max_vertices {
        shape.points.truncate(max_vertices);
        for paths in [&mut shape.lines, &mut shape.rings] {
            let mut vertices = 0;
            paths.retain(|path| {
                vertices += path.len();
                vertices <= max_vertices
            });
        }
    }
    shape
}

/// Stands for a line or an area of which rounding leaves nothing, so that a town of houses is not blank.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Speck {
    west: i32,
    north: i32,
    is_area: bool,
}

impl Speck {
    /// There is none for what is in another tile, or is long and only too thin.
    fn of(geometry: &Geometry, tile: Tile) -> Option<Self> {
        let [south_west, _, north_east, _] = geometry.bounds()?.corners().map(|corner| tile.place(corner));
        let Coord { x: width, y: height } = north_east - south_west;
        let middle = (south_west + north_east) / 2.0;
        let is_small = width.max(height.abs()) < SPECK_UNITS.into();
        let is_inside = [middle.x, middle.y].iter().all(|units| (0.0..EXTENT.into()).contains(units));
        let [west, north] = [middle.x, middle.y].map(|units| units as i32 / SPECK_UNITS * SPECK_UNITS);
        let is_area = matches!(geometry.parts().next()?, Part::Polygon(_));
        (is_small && is_inside).then_some(Self { west, north, is_area })
    }

    fn shape(self) -> Shape {
        let Self { west, north, is_area } = self;
        let [east, south] = [west, north].map(|units| units + SPECK_UNITS);
        let path = |vertices: &[(i32, i32)]| vec![vertices.iter().map(|&(x, y)| Vertex::new(x, y)).collect()];
        if is_area {
            Shape {
                rings: path(&[(west, north), (east, north), (east, south), (west, south)]),
                ..Shape::default()
            }
        } else {
            let middle = north.midpoint(south);
            Shape { lines: path(&[(west, middle), (east, middle)]), ..Shape::default() }
        }
    }
}
