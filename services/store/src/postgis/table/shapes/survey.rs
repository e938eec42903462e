//! Takes the type and the SRID that a geometry column declares, and reads the rows for what it leaves open.

use quadrat_model::{Crs, GeometryType, Storage};
use sqlx::{AssertSqlSafe, PgConnection};

use super::{Shapes, Surface, is_from_postgis};
use crate::postgis::table::TableSettings;
use crate::postgis::table::columns::Column;
use crate::postgis::table::fault::Fault;

/// In degrees. Any table has room for features of this size.
const MIN_SIZE: f64 = 0.1;

/// What the rows hold, or may hold.
struct Contents {
    srids: Vec<i32>,
    kinds: Vec<String>,
    has_heights: bool,
}

impl Shapes {
    /// `key` is SQL that names a row in a warning.
    pub(in crate::postgis::table) async fn survey(
        connection: &mut PgConnection,
        table: &str,
        key: &str,
        column: &Column,
        settings: &TableSettings,
    ) -> Result<Self, Fault> {
        let declared = sqlx::query_as("SELECT postgis_typmod_srid($1), upper(postgis_typmod_type($1))");
        let (srid, kind): (i32, String) = declared.bind(column.modifier).fetch_one(&mut *connection).await?;
        let declares_srid = srid > 0;
        let flat_kind = kind.trim_end_matches(['Z', 'M']);
        let is_declared = simple_type(flat_kind).is_some();
        let mut contents = if declares_srid && is_declared {
            let has_heights = kind[flat_kind.len()..].starts_with('Z');
            Contents { srids: vec![srid], kinds: vec![flat_kind.into()], has_heights }
        } else {
            Contents::read(connection, table, column).await?
        };
        if declares_srid {
            contents.srids = vec![srid];
        }
        if is_declared {
            contents.kinds = vec![flat_kind.into()];
        }
        let srid = contents.common_srid(column, settings.srid)?;
        let (mut surface, crs) = describe(connection, srid.or(settings.srid)).await?;
        if column.type_name == "geography" {
            surface = Surface::Globe;
        } else if srid.is_none() {
            surface = Surface::Map;
        }
        let (geometry_type, makes_multi) = contents.geometry_type();
        let mut shapes = Self {
            column: column.quoted.clone(),
            geometry_type,
            srid,
            declares_srid,
            assumed_srid: settings.srid,
            surface,
            is_simple: is_declared,
            makes_multi,
            storage: Storage {
                crs: crs.filter(|_| srid.is_some() && surface != Surface::Globe),
                has_heights: contents.has_heights,
                shows_heights: settings.heights,
            },
            sag: 0.0,
            oddities: Default::default(),
            searching: Default::default(),
        };
        if matches!(surface, Surface::Globe | Surface::Map) && srid.is_some() && !shapes.are_points() {
            shapes.sag = match shapes.measure_sag(connection, table).await {
                Err(error) if is_from_postgis(&error) => {
                    shapes.find_oddities(connection, table, key).await?;
                    shapes.measure_sag(connection, table).await?
                }
                measured => measured?,
            };
        }
        Ok(shapes)
    }

    /// An edge of length L strays by about L² / 8 radians. This leaves room for much larger features.
    async fn measure_sag(&self, connection: &mut PgConnection, table: &str) -> sqlx::Result<f64> {
        let sql = format!(
            "SELECT coalesce(max({}), 0) FROM (SELECT {} FROM {table}) AS stored,
                LATERAL (SELECT {} AS extent OFFSET 0) AS placed",
            self.longest_edge(),
            self.stored_columns(),
            self.extent()
        );
        let longest: f64 =
            sqlx::query_scalar(AssertSqlSafe(sql)).persistent(false).fetch_one(connection).await?;
        Ok((4.0 * longest.max(MIN_SIZE).to_radians().powi(2)).to_degrees())
    }
}

impl Contents {
    async fn read(connection: &mut PgConnection, table: &str, column: &Column) -> sqlx::Result<Self> {
        let sql = format!(
            "SELECT DISTINCT ST_SRID(native), rtrim(GeometryType(ST_ForceSFS(native)), 'M'), ST_Zmflag(native) >= 2
            FROM (SELECT {}::geometry AS native FROM {table}) AS stored WHERE NOT ST_IsEmpty(native) ORDER BY 1, 2",
            column.quoted
        );
        let found: Vec<(i32, String, bool)> =
            sqlx::query_as(AssertSqlSafe(sql)).persistent(false).fetch_all(connection).await?;
        let mut kinds: Vec<String> = found.iter().map(|(_, kind, _)| kind.clone()).collect();
        kinds.sort_unstable();
        kinds.dedup();
        let srids = found.iter().map(|(srid, ..)| *srid).collect();
        Ok(Self { srids, kinds, has_heights: found.iter().any(|(.., has_heights)| *has_heights) })
    }

    fn common_srid(&self, column: &Column, setting: Option<i32>) -> Result<Option<i32>, Fault> {
        let name = &column.name;
        match (setting, self.srids.contains(&0), self.srids.first()) {
            (None, true, _) => {
                return Err(Fault::Table(format!(
                    "has no SRID in '{name}'; say which it is with `srid = 4326` or the like, under [tables.ID] in --config"
                )));
            }
            (Some(setting), false, Some(own)) if !self.srids.contains(&setting) => {
                return Err(Fault::Table(format!(
                    "has the SRID {own} in '{name}', not {setting}; leave `srid` out"
                )));
            }
            _ => {}
        }
        let mut srids = self.srids.iter().copied().filter(|srid| *srid != 0).chain(setting);
        let first = srids.next();
        Ok(first.filter(|first| srids.all(|srid| srid == *first)))
    }

    /// Also whether single geometries have to become multi ones for that.
    fn geometry_type(&self) -> (GeometryType, bool) {
        let single = |kind: &str| kind.trim_start_matches("MULTI").to_owned();
        let kind = match &self.kinds[..] {
            [kind] => simple_type(kind),
            [a, b] if single(a) == single(b) => simple_type(&format!("MULTI{}", single(a))),
            _ => None,
        };
        (kind.unwrap_or(GeometryType::Any), kind.is_some() && self.kinds.len() == 2)
    }
}

/// What kind of map an SRID is, and its CRS if that has an EPSG code and is not that of CRS84.
async fn describe(connection: &mut PgConnection, srid: Option<i32>) -> Result<(Surface, Option<Crs>), Fault> {
    let Some(srid) = srid.filter(|srid| *srid != 4326) else { return Ok((Surface::Degrees, None)) };
    let find = sqlx::query_as(
        "SELECT CASE WHEN upper(auth_name) = 'EPSG' THEN auth_srid END, coalesce(srtext, ''), coalesce(proj4text, '')
        FROM spatial_ref_sys WHERE srid = $1",
    );
    let found: Option<(Option<i32>, String, String)> =
        find.bind(srid).fetch_optional(&mut *connection).await?;
    let (code, wkt, proj) = found.ok_or_else(|| {
        Fault::Table(format!(
            "has the SRID {srid}, which is not in spatial_ref_sys; add it there, or correct it"
        ))
    })?;
    let crs = code.and_then(|code| code.try_into().ok()).map(|code| Crs::of_originals(code, &wkt));
    let surface = match proj.split(' ').find_map(|word| word.strip_prefix("+proj=")) {
        Some("longlat") if !proj.contains("+pm=") => Surface::Degrees,
        Some("merc" | "webmerc" | "eqc" | "cea" | "mill") => {
            let width = sqlx::query_scalar(
                "SELECT 360 * ST_Length(ST_Transform('SRID=4326;LINESTRING(11.25 0, 12.25 0)'::geometry, $1))",
            );
            Surface::Cylinder(width.bind(srid).fetch_one(connection).await?)
        }
        _ => Surface::Map,
    };
    Ok((surface, crs))
}

fn simple_type(name: &str) -> Option<GeometryType> {
    Some(match name {
        "POINT" => GeometryType::Point,
        "LINESTRING" => GeometryType::LineString,
        "POLYGON" => GeometryType::Polygon,
        "MULTIPOINT" => GeometryType::MultiPoint,
        "MULTILINESTRING" => GeometryType::MultiLineString,
        "MULTIPOLYGON" => GeometryType::MultiPolygon,
        _ => return None,
    })
}
