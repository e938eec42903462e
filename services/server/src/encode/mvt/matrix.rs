//! The tiles of WebMercatorQuad, and the coordinates within one.

use std::f64::consts::{PI, TAU};

use geo::Coord;
use quadrat_model::BBox;
use quadrat_model::overview::Detail;

pub(crate) const MAX_ZOOM: u8 = 22;

/// The units along a tile's side.
pub(super) const EXTENT: u32 = 4096;

/// How many units a tile reaches into its neighbours, so that wide lines and symbols show no seams.
const BUFFER: f64 = 64.0;

/// The least and the greatest coordinate in a tile, on either axis.
pub(super) const EDGES: [f64; 2] = [-BUFFER, EXTENT as f64 + BUFFER];

/// The poles are infinitely far away. This is beyond the buffer of every tile.
pub(super) const MAX_LATITUDE: f64 = 89.99;

/// A tile that exists. Rows count south, and columns east.
#[derive(Clone, Copy)]
pub(crate) struct Tile {
    zoom: u8,
    row: u32,
    column: u32,
}

impl Tile {
    pub(crate) fn new(zoom: u8, row: u32, column: u32) -> Option<Self> {
        (zoom <= MAX_ZOOM && row.max(column) < 1 << zoom).then_some(Self { zoom, row, column })
    }

    pub(crate) fn zoom(self) -> u8 {
        self.zoom
    }

    /// The ground that it covers with its buffer, which stops at 180°.
    pub(crate) fn reach(self) -> BBox {
        let [west, east] = EDGES.map(|x| self.longitude(x).clamp(-180.0, 180.0));
        let [north, south] = EDGES.map(|y| self.latitude(y));
        BBox::new(west, south, east, north)
    }

    /// What an overview in it shows. The cells leave the buffer out, so that a point counts in one tile only.
    pub(super) fn detail(self, cell_units: usize, max_shapes: usize) -> Detail {
        let edges = || (0..=EXTENT).step_by(cell_units).map(f64::from);
        // 180° has no tile to its east.
        let closed = |longitude: f64| if longitude == 180.0 { longitude.next_up() } else { longitude };
        let unit_at = |y: f64| self.latitude(y) - self.latitude(y + 1.0);
        Detail {
            longitudes: edges().map(|x| closed(self.longitude(x))).collect(),
            latitudes: edges().map(|y| self.latitude(f64::from(EXTENT) - y)).collect(),
            max_shapes,
            // A unit is the fewest degrees on the side towards the pole.
            tolerance: unit_at(EDGES[0]).min(unit_at(EDGES[1])) / 2.0,
        }
    }

    fn longitude(self, units: f64) -> f64 {
        self.share(self.column, units) * 360.0 - 180.0
    }

    fn latitude(self, units: f64) -> f64 {
        (PI - TAU * self.share(self.row, units)).sinh().atan().to_degrees()
    }

    /// Of the way across the world.
    fn share(self, index: u32, units: f64) -> f64 {
        (f64::from(index) + units / f64::from(EXTENT)) / self.across()
    }

    /// Units east and south of its north-west corner.
    pub(super) fn place(self, degrees: Coord) -> Coord {
        let sine = degrees.y.clamp(-MAX_LATITUDE, MAX_LATITUDE).to_radians().sin();
        Coord { x: self.easting(degrees.x), y: self.units(0.5 - sine.atanh() / TAU, self.row) }
    }

    pub(super) fn easting(self, longitude: f64) -> f64 {
        self.units(longitude / 360.0 + 0.5, self.column)
    }

    /// The inverse of [`Tile::share`].
    fn units(self, share: f64, index: u32) -> f64 {
        (share * self.across() - f64::from(index)) * f64::from(EXTENT)
    }

    pub(super) fn middle_latitude(self) -> f64 {
        self.latitude(f64::from(EXTENT) / 2.0)
    }

    pub(super) fn units_a_radian(self) -> f64 {
        self.across() * f64::from(EXTENT) / TAU
    }

    fn across(self) -> f64 {
        f64::from(1_u32 << self.zoom)
    }
}
