//! Makes a table at random: `truth.NAME` has its rows, and `shown.NAME` is what a node is given.

use fastrand::Rng;

/// The last has no geometry.
pub(super) const ROWS: usize = 20;

pub(super) const PREAMBLE: &str = "CREATE SCHEMA truth; CREATE SCHEMA hidden; CREATE SCHEMA shown;
    CREATE EXTENSION citext; CREATE EXTENSION hstore; CREATE TYPE mood AS ENUM ('sad', 'glad');
    CREATE DOMAIN tally AS int; CREATE DOMAIN small_tally AS tally;";

/// The values of a key's columns in the row with the number `k`.
const KEYS: [&[&str]; 16] = [
    &["(k - 5)::int2"],
    &["k::small_tally"],
    &["k * 100000000000000000"],
    &["(k * 7)::numeric(10)"],
    &["(1e24 + k)::numeric(26)"],
    &["(k / 4.0)::numeric(6, 2)"],
    &["(ARRAY['a/', 'B ', 'é?'])[k % 3 + 1] || k"],
    &["k::char(5)"],
    &["(chr(65 + k) || 'x')::citext"],
    &["md5(k::text)::uuid"],
    &["date '1999-12-25' + k"],
    &["timestamptz '2020-01-01' + k * interval '1.5 s'"],
    &["int4send(k)"],
    &["inet '10.0.0.0' + k"],
    &["k % 3", r#"(ARRAY['', 'a,b', '"q" \', '(x)'])[k / 3 % 4 + 1] || repeat(' ', k / 12)"#],
    &["(ARRAY['sad', 'glad'])[k % 2 + 1]::mood", "date '2000-01-01' + k / 2"],
];

/// A value, and the JSON that the column `?` with that value is to be served as.
const COLUMNS: [(&str, &str); 17] = [
    ("random() < 0.5", "?"),
    ("(random() * 9e18)::int8", "?"),
    ("n::small_tally", "?"),
    ("(random() * 1e4)::float4", "?"),
    ("random() * 10 ^ (n * 9 - 90)", "?"),
    ("(random() * 1e9)::numeric(10)", "?"),
    ("(random() * 1e6)::numeric(12, 4)", "?"),
    ("(random()::numeric * 1e22 + n)::numeric(30)", "?"),
    ("n / 7.0 + 1e-30", "?"),
    (r#"E'"\\\n\t€😀' || n"#, "?"),
    ("'x'::char(3)", "?::text"),
    ("date '1900-01-01' + n * 999", "?"),
    ("timestamp '2001-01-01' + n * interval '1 day 1 s'", r#"to_char(?, 'YYYY-MM-DD"T"HH24:MI:SS"Z"')"#),
    ("ARRAY[n, -n]", "?"),
    ("jsonb_build_object('a b', ARRAY[n / 3.0])", "?"),
    ("hstore('k', n::text)", "?"),
    ("n * interval '90 min'", "?::text"),
];

/// In a plane, round the point `at` and up to `size` across.
const SHAPES: [(&str, &str); 6] = [
    ("Point", "at"),
    ("LineString", "ST_MakeLine(at, ST_Translate(at, size, size / 3))"),
    ("Polygon", "ST_Buffer(at, size / 2, 2)"),
    ("Polygon", "ST_Difference(ST_Buffer(at, size / 2, 2), ST_Buffer(at, size / 5, 1))"),
    ("MultiPoint", "ST_Collect(at, ST_Translate(at, -size, 0))"),
    (
        "MultiPolygon",
        "ST_Collect(ST_Buffer(at, size / 4, 1), ST_Buffer(ST_Translate(at, 0, size), size / 4, 1))",
    ),
];

#[derive(Clone, Copy)]
pub(super) struct Place {
    longitude: f64,
    latitude: f64,
    /// The first is also where its geography is drawn.
    srids: &'static [u32],
}

const PLACES: [Place; 4] = [
    Place { longitude: 9.0, latitude: 50.0, srids: &[25832, 4326, 4258, 3857, 31467] },
    Place { longitude: 180.0, latitude: -17.0, srids: &[3460, 4326, 3832, 32760] },
    Place { longitude: 0.0, latitude: -90.0, srids: &[3031] },
    Place { longitude: 0.0, latitude: 90.0, srids: &[3413, 3995] },
];

impl Place {
    /// Among the features. Its longitudes may be beyond 180°.
    pub(super) fn random_box(self, random: &mut Rng) -> [f64; 4] {
        let height = 0.05 + random.f64() / 3.0;
        if self.latitude.abs() == 90.0 {
            let west = random.f64() * 360.0 - 180.0;
            let nearest = 90.0 - (random.f64() - 0.3).max(0.0);
            let [a, b] = [nearest, nearest - height].map(|latitude| latitude.copysign(self.latitude));
            return [west, a.min(b), west + 5.0 + random.f64() * 60.0, a.max(b)];
        }
        let [west, south] = [self.longitude, self.latitude].map(|centre| centre - 0.6 + random.f64());
        [west, south, west + height, south + height]
    }
}

pub(super) struct RandomTable {
    pub(super) name: String,
    pub(super) place: Place,
    pub(super) srid: u32,
    /// The SRID of the column `drawn`, in which the edges are straight, or for geography nearly so.
    pub(super) plane: u32,
    pub(super) lacks_srid: bool,
    /// SQL for the properties that a row has, among others.
    pub(super) properties: String,
    /// Makes it, and grants it to `{role}`.
    pub(super) sql: String,
}

impl RandomTable {
    pub(super) fn new(number: usize, random: &mut Rng) -> Self {
        let name = format!("t{number}");
        let place = PLACES[random.usize(..PLACES.len())];
        let is_geography = random.u8(..4) == 0;
        let plane = place.srids[if is_geography { 0 } else { random.usize(..place.srids.len()) }];
        let srid = if is_geography { 4326 } else { plane };
        let lacks_srid = !is_geography && random.u8(..8) == 0;

        let chosen = [(); 2].map(|()| SHAPES[random.usize(..SHAPES.len())]);
        let is_mixed = random.u8(..3) == 0;
        let (kind, shape) = match chosen {
            [(_, a), (_, b)] if is_mixed => ("Geometry", format!("CASE n % 2 WHEN 0 THEN {a} ELSE {b} END")),
            [(kind, shape), _] => (kind, shape.into()),
        };
        let geom = match is_geography {
            true => format!("ST_Transform(drawn, 4326)::geography({kind})"),
            false => format!("drawn::geometry({kind}, {srid})"),
        };
        let reach = if matches!(plane, 4326 | 4258) { 1.0 } else { 1e5 };

        let form = random.u8(..7);
        // Each heir counts from 1.
        let k = if form == 0 { "(n + 1) / 2" } else { "n" };
        let key = KEYS[number % KEYS.len()];
        let key_names = ["code", "part"][..key.len()].join(", ");
        let key_values: String =
            key.iter().zip(["code", "part"]).map(|(value, name)| format!("{value} AS {name}, ")).collect();
        let columns: Vec<_> =
            (0..4).map(|index| (format!("c{index}"), COLUMNS[random.usize(..COLUMNS.len())])).collect();
        let values = columns
            .iter()
            .map(|(name, (value, _))| format!("CASE WHEN n % 6 > 0 THEN {value} END AS {name}, "));
        let values: String = values.collect();
        let members: Vec<String> = columns
            .iter()
            .map(|(name, (_, json))| format!("'{name}', {}", json.replace('?', name)))
            .collect();

        let Place { longitude, latitude, .. } = place;
        let shown_geom = if lacks_srid { "ST_SetSRID(geom, 0) AS geom" } else { "geom" };
        let rows = format!("SELECT {key_names}, n, c0, c1, c2, c3, {shown_geom} FROM truth.{name}");
        let plain = |table: &str| {
            format!(
                "CREATE TABLE {table} AS {rows}; ALTER TABLE {table} ADD PRIMARY KEY ({key_names}); CREATE INDEX ON {table} USING gist (geom);"
            )
        };
        let shown = format!("shown.{name}");
        let hidden = format!("hidden.{name}");
        let mut granted = String::new();
        let publish = match form {
            0 => format!(
                "CREATE TABLE {shown} AS {rows} WHERE n % 2 = 0; ALTER TABLE {shown} ADD PRIMARY KEY ({key_names});
                CREATE TABLE {hidden} () INHERITS ({shown}); INSERT INTO {hidden} {rows} WHERE n % 2 = 1;"
            ),
            1 => format!(
                "{} CREATE VIEW {shown} AS SELECT n % 2 AS group_id, code AS id, * FROM {hidden};",
                plain(&hidden)
            ),
            2 => format!(
                "CREATE MATERIALIZED VIEW {shown} AS {rows}; CREATE UNIQUE INDEX ON {shown} ({key_names});"
            ),
            3 => format!(
                "{} CREATE TABLE {shown} (LIKE {hidden} INCLUDING ALL) PARTITION BY HASH (code);
                CREATE TABLE {shown}_0 PARTITION OF {shown} FOR VALUES WITH (MODULUS 2, REMAINDER 0);
                CREATE TABLE {shown}_1 PARTITION OF {shown} FOR VALUES WITH (MODULUS 2, REMAINDER 1);
                INSERT INTO {shown} TABLE {hidden};",
                plain(&hidden)
            ),
            4 => {
                granted = "(code, n, c0, c1, c2, c3, geom)".into();
                plain(&shown)
            }
            _ => plain(&shown),
        };
        let sql = format!(
            "CREATE TABLE truth.{name} AS SELECT {key_values} n, {values} drawn, {geom} AS geom FROM (
                SELECT n, {k} AS k, CASE WHEN n < {ROWS} THEN {shape} END AS drawn FROM (
                    SELECT n, {reach} * (0.02 + random() ^ 2 * 0.7) AS size, ST_Translate(
                        ST_Transform(ST_Point({longitude}, {latitude}, 4326), {plane}), {reach} * (random() - 0.5), {reach} * (random() - 0.5)
                    ) AS at
                    FROM generate_series(1, {ROWS}) AS n
                ) AS seeds
            ) AS shapes;
            {publish} GRANT USAGE ON SCHEMA shown TO {{role}}; GRANT SELECT {granted} ON {shown} TO {{role}};\n"
        );
        let properties = format!("jsonb_build_object({})", members.join(", "));
        Self { name, place, srid, plane, lacks_srid, properties, sql }
    }
}
