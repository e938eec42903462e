//! The part of an extract that is wanted, if not all of it is.

use std::str::FromStr;

use quadrat_model::{BBox, Geometry};

/// West, south, east and north. It crosses 180° if west is the greater.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clip(pub(crate) [f64; 4]);

impl Clip {
    pub(crate) fn meets(self, geometry: &Geometry) -> bool {
        let [west, south, east, north] = self.0;
        let meets = |west, east| geometry.intersects(&BBox::new(west, south, east, north));
        if west <= east { meets(west, east) } else { meets(west, 180.0) || meets(-180.0, east) }
    }
}

impl FromStr for Clip {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
        let Some(&[west, south, east, north]) = numbers.as_deref() else {
            return Err("give four numbers: WEST,SOUTH,EAST,NORTH");
        };
        if !(west.abs() <= 180.0 && east.abs() <= 180.0 && south.abs() <= 90.0 && north.abs() <= 90.0) {
            return Err("longitudes are within ±180 and latitudes within ±90; give WEST,SOUTH,EAST,NORTH");
        }
        if south > north {
            return Err("south is above north; give WEST,SOUTH,EAST,NORTH");
        }
        Ok(Self([west, south, east, north]))
    }
}
