//! Checks the spatial functions, and brings their literals into CRS84.

use geo::CoordsIter;

use super::{Checker, TERMS_A_COSTLY_CALL, exactly, unknown_function};
use crate::filter::error::{FilterError, MAX_VERTICES, Result, invalid};
use crate::filter::syntax::Syntax;
use crate::filter::{Condition, Shape, Topology};
use crate::{Area, BBox, Geometry, Region};

/// Coordinates that were calculated can be a rounding error outside the world.
const WORLD_WITH_MARGIN: BBox = BBox::new(-180.000_001, -90.000_001, 180.000_001, 90.000_001);

impl Checker<'_> {
    pub(super) fn spatial(&mut self, name: &str, arguments: &[Syntax]) -> Result<Condition> {
        let topology = match name {
            "s_intersects" | "s_disjoint" => Topology::Intersects,
            "s_equals" => Topology::Equals,
            "s_touches" => Topology::Touches,
            "s_crosses" => Topology::Crosses,
            "s_overlaps" => Topology::Overlaps,
            "s_within" => Topology::Within,
            "s_contains" => Topology::Contains,
            _ => return Err(unknown_function(name)),
        };
        let [first, second] = exactly(name, arguments)?;
        let on_feature = |topology, shapes: Vec<Shape>, is_feature_valid| {
            let test = |shape: Shape| Condition::Spatial { topology, shape: shape.into(), is_feature_valid };
            Condition::Any(shapes.into_iter().map(test).collect())
        };
        // The importer builds only valid geometries.
        let is_valid = self.schema.has_tags();
        let condition = match (self.shapes(first, topology)?, self.shapes(second, topology)?) {
            (None, Some(shapes)) => on_feature(topology, shapes, is_valid),
            (Some(shapes), None) => on_feature(topology.converse(), shapes, is_valid),
            (None, None) => {
                Condition::Constant(Some(topology.is_reflexive())).unknown_if(Condition::HasNoGeometry)
            }
            (Some(first), Some(second)) => {
                let holds = |a: &Shape, b: &Shape| b.relates(a.geometry(), topology, true) == Some(true);
                Condition::Constant(Some(first.iter().any(|a| second.iter().any(|b| holds(a, b)))))
            }
        };
        Ok(if name == "s_disjoint" { !condition } else { condition })
    }

    /// The shapes of a literal, or none for the feature's geometry.
    fn shapes(&mut self, syntax: &Syntax, topology: Topology) -> Result<Option<Vec<Shape>>> {
        let geometry = match syntax {
            Syntax::Property(name) if self.schema.is_geometry(name) => return Ok(None),
            Syntax::Geometry(geometry) => self.literal(geometry)?,
            Syntax::Call(name, edges) if name == "bbox" => self.bbox(edges)?,
            Syntax::Property(name) => {
                self.schema.property(name)?;
                return invalid(format!(
                    "'{name}' is not a geometry; that is '{}'",
                    self.schema.geometry_name
                ));
            }
            other => {
                self.scalar(other)?;
                return invalid("a spatial function takes the geometry, a geometry literal or a BBOX");
            }
        };
        let shapes =
            Shape::of(geometry).map_err(|fault| FilterError::Invalid(format!("a geometry {fault}")))?;
        self.spend(TERMS_A_COSTLY_CALL * shapes.len())?;
        if shapes.len() > 1 && topology != Topology::Intersects {
            return invalid(
                "only S_INTERSECTS and S_DISJOINT take a collection of mixed dimensions or overlapping polygons",
            );
        }
        if topology != Topology::Intersects && shapes[0].snapped().is_none() {
            return invalid("a geometry is not valid: it touches or crosses itself at nine decimals");
        }
        Ok(Some(shapes))
    }

    fn literal(&mut self, geometry: &geo::Geometry) -> Result<geo::Geometry> {
        self.vertices += geometry.coords_count();
        if self.vertices > MAX_VERTICES {
            return Err(FilterError::TooLarge(MAX_VERTICES, "vertices"));
        }
        self.check_crs()?;
        let is_on_earth = |geometry: &geo::Geometry| {
            geometry.coords_iter().all(|at| WORLD_WITH_MARGIN.covers(&BBox::at(at)))
        };
        self.crs.geometry_to_crs84(geometry).filter(is_on_earth).ok_or_else(|| {
            FilterError::Invalid(
                "a geometry reaches outside its coordinate system; check the order of the axes, and split it at 180°"
                    .into(),
            )
        })
    }

    fn check_crs(&self) -> Result<()> {
        if self.crs.is_known() {
            return Ok(());
        }
        invalid(format!(
            "a geometry cannot be in EPSG:{}, which serves only for crs and bbox-crs",
            self.crs.epsg()
        ))
    }

    pub(super) fn bbox(&self, arguments: &[Syntax]) -> Result<geo::Geometry> {
        let numbers = arguments.iter().map(|argument| match argument {
            Syntax::Integer(number) => Some(*number as f64),
            Syntax::Decimal(number) => Some(number.to_double()),
            Syntax::Number(number) => Some(*number),
            _ => None,
        });
        // Features have no heights, so any range of heights holds them.
        let edges = match numbers.collect::<Option<Vec<f64>>>().as_deref() {
            Some(&[west, south, east, north] | &[west, south, _, east, north, _]) => {
                [west, south, east, north]
            }
            _ => return invalid("BBOX needs 4 or 6 numbers (west, south, east, north)"),
        };
        self.check_crs()?;
        let boxes = match self.crs.box_to_crs84(edges) {
            Ok(Area::Shape(shape)) => return Ok(shape),
            Ok(Area::Region(Region::Boxes(boxes))) => boxes,
            Ok(Area::Region(Region::Everywhere)) => vec![BBox::WORLD],
            Err(error) => return invalid(format!("a BBOX is not a box: {error}")),
        };
        Ok(geo::Geometry::GeometryCollection(
            boxes.iter().map(|bbox| Geometry::of_box(bbox).to_geo()).collect(),
        ))
    }
}
