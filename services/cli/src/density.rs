//! An operator's own idea of where load is to be expected, in place of where the data is.

use std::path::PathBuf;

use anyhow::{Context, anyhow, bail, ensure};
use csv::StringRecord;

/// Placements take a density as this many points of equal weight.
const POINTS: f64 = 2000.0;

/// The first of these that the first line has is the delimiter.
const DELIMITERS: [char; 3] = ['\t', ';', ','];

/// What a column's heading may start with. A word in the first list goes before one in the second.
const LONGITUDE: [&[&str]; 2] = [&["lon", "lng", "long", "longitude"], &["x"]];
const LATITUDE: [&[&str]; 2] = [&["lat", "latitude"], &["y"]];
const WEIGHT: [&[&str]; 2] =
    [&["weight", "weights"], &["count", "density", "load", "population", "requests", "w"]];

#[derive(clap::Args)]
pub(crate) struct DensityArguments {
    /// A CSV file with lon, lat and perhaps weight that says where load is to be expected [default: where the data is]
    #[arg(long, env = "QUADRAT_DENSITY", value_name = "FILE")]
    density: Option<PathBuf>,
}

impl DensityArguments {
    pub(crate) fn or(&self, of_the_data: Vec<[f64; 2]>) -> anyhow::Result<Vec<[f64; 2]>> {
        let Some(path) = &self.density else { return Ok(of_the_data) };
        let name = path.display();
        let bytes =
            std::fs::read(path).map_err(|error| anyhow!("cannot read {name} ({error}); check --density"))?;
        parse(&bytes).map_err(|error| anyhow!("{name}, {error:#}"))
    }
}

/// Which field of a row is which.
struct Columns {
    longitude: usize,
    latitude: usize,
    weight: Option<usize>,
    count: usize,
}

impl Columns {
    const WITHOUT_HEADER: Self = Self { longitude: 0, latitude: 1, weight: Some(2), count: 3 };

    /// There are none if the row is no header.
    fn of(row: &StringRecord) -> anyhow::Result<Option<Self>> {
        let (Some(longitude), Some(latitude)) = (find(row, LONGITUDE)?, find(row, LATITUDE)?) else {
            return Ok(None);
        };
        let weight = find(row, WEIGHT)?;
        if weight.is_none() && row.iter().filter(|heading| !heading.is_empty()).count() > 2 {
            tracing::warn!("no column of the density is called weight, so all its places count the same");
        }
        Ok(Some(Self { longitude, latitude, weight, count: row.len() }))
    }

    fn read(&self, row: &StringRecord, has_decimal_commas: bool) -> Option<([f64; 2], f64)> {
        let number = |text: &str| match text.trim_matches('"') {
            text if has_decimal_commas => text.replace(',', ".").parse::<f64>().ok(),
            text => text.parse().ok(),
        };
        let x = number(row.get(self.longitude)?)?;
        let y = number(row.get(self.latitude)?)?;
        let weight = self.weight.and_then(|column| row.get(column)).map_or(Some(1.0), number)?;
        // A quote that is not closed would take all further lines into its field.
        let is_whole = row.iter().skip(self.count).all(str::is_empty) && !row.as_slice().contains('\n');
        let is_valid = x.abs() <= 180.0 && y.abs() <= 90.0 && (0.0..1e100).contains(&weight);
        (is_whole && is_valid).then_some(([x, y], weight))
    }

    /// For a row that has been read. Only its degrees show which mark starts the decimals.
    fn check_decimal_mark(&self, row: &StringRecord) -> anyhow::Result<()> {
        let Some(weight) = self.weight.and_then(|column| row.get(column)) else { return Ok(()) };
        let weight = weight.trim_matches('"');
        for mark in ['.', ','] {
            let is_decimal_mark = row[self.longitude].contains(mark) || row[self.latitude].contains(mark);
            ensure!(
                is_decimal_mark || !may_have_thousands(weight, mark),
                "the weight {weight} may have a thousands separator; remove that, or give a fourth decimal"
            );
        }
        Ok(())
    }
}

/// Whether the mark in a number such as `1.500` may as well divide thousands as start the decimals.
fn may_have_thousands(number: &str, mark: char) -> bool {
    let Some((thousands, rest)) = number.split_once(mark) else { return false };
    let is_grouped = (1..=3).contains(&thousands.len()) && !thousands.starts_with('0') && rest.len() == 3;
    is_grouped && rest.bytes().all(|digit| digit.is_ascii_digit())
}

fn find(header: &StringRecord, names: [&[&str]; 2]) -> anyhow::Result<Option<usize>> {
    for names in names {
        let is_named = |column: &usize| {
            let word = header[*column].split(|it: char| !it.is_alphabetic()).find(|word| !word.is_empty());
            word.is_some_and(|word| names.contains(&&*word.to_lowercase()))
        };
        match Vec::from_iter((0..header.len()).filter(is_named))[..] {
            [] => {}
            [column] => return Ok(Some(column)),
            [one, other, ..] => {
                bail!("'{}' and '{}' mean the same; rename one", &header[one], &header[other])
            }
        }
    }
    Ok(None)
}

/// NumPy writes its header as a comment, such as `# lat,lon`.
fn without_comment(line: &str) -> &str {
    let Some(comment) = line.trim_start().strip_prefix('#') else { return line };
    let headings: Vec<String> = comment.split(DELIMITERS).map(|it| it.trim().to_lowercase()).collect();
    let has = |names: [&[&str]; 2]| headings.iter().any(|heading| names.concat().contains(&&**heading));
    if has(LONGITUDE) && has(LATITUDE) { comment } else { "" }
}

/// Whether a line such as `#N/A,50,3` or `#1 Depot,10,50` may be a row. One such as `#10,50` has been commented out.
fn is_doubtful_comment(line: &str, delimiter: char) -> bool {
    let Some(comment) = line.trim_start().strip_prefix('#') else { return false };
    let is_number = |field: &str| field.trim().replace(',', ".").parse::<f64>().is_ok();
    let mut fields = comment.split(delimiter);
    let starts_with_text = fields.next().is_some_and(|first| !is_number(first));
    !comment.starts_with(char::is_whitespace) && starts_with_text && fields.any(is_number)
}

fn weighted_places(text: &str) -> anyhow::Result<Vec<([f64; 2], f64)>> {
    let lines: Vec<&str> = text.lines().map(without_comment).collect();
    let first = lines.iter().find(|line| !line.trim().is_empty()).unwrap_or(&"");
    let delimiter = DELIMITERS.into_iter().find(|it| first.trim().contains(*it)).unwrap_or(',');
    if let Some((line, number)) = text.lines().zip(1..).find(|(line, _)| is_doubtful_comment(line, delimiter))
    {
        bail!(
            "line {number}: '{}' may be a row or a comment; quote its first field, or put a space after the #",
            line.trim()
        );
    }
    let table = lines.join("\n");
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter as u8).has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut columns = Columns::WITHOUT_HEADER;
    let mut weighted = Vec::new();
    for row in reader.from_reader(table.as_bytes()).into_records() {
        let row = row?;
        if row.iter().all(str::is_empty) {
            continue;
        }
        let place = || {
            // The reader's position is before any empty lines that it has passed over.
            let start = row.position().map_or(0, |position| position.line() as usize - 1);
            let index = (start..lines.len()).find(|index| !lines[*index].is_empty()).unwrap_or(0);
            format!("line {}: '{}'", index + 1, lines[index].trim())
        };
        let has_decimal_commas = delimiter != ',';
        match columns.read(&row, has_decimal_commas) {
            Some(weighted_place) => {
                if has_decimal_commas {
                    columns.check_decimal_mark(&row).with_context(place)?;
                }
                weighted.push(weighted_place);
            }
            None => match Columns::of(&row).with_context(place)? {
                Some(header) => columns = header,
                None => bail!(
                    "{} is not LON,LAT or LON,LAT,WEIGHT, in degrees and with a weight from 0, or in the order \
                    of a header that names lon and lat",
                    place()
                ),
            },
        }
    }
    Ok(weighted)
}

/// Reads UTF-8, or UTF-16 with a byte-order mark.
fn parse(bytes: &[u8]) -> anyhow::Result<Vec<[f64; 2]>> {
    let weighted = weighted_places(&encoding_rs::UTF_8.decode(bytes).0)?;
    let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
    ensure!(total > 0.0, "no line gives a place any weight");
    let mut points = Vec::new();
    let mut so_far = 0.0;
    for (point, weight) in weighted {
        so_far += weight;
        points.resize((so_far / total * POINTS).round() as usize, point);
    }
    Ok(points)
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn weights_become_repeats_and_a_bad_line_is_named() {
        let points = parse("\u{feff}lon,lat,weight\r\n1,2,3\r\n\r\n4, 5\r\n6,7,0".as_bytes()).unwrap();
        let count = |point| points.iter().filter(|other| **other == point).count();
        assert_eq!([count([1.0, 2.0]), count([4.0, 5.0]), count([6.0, 7.0])], [1500, 500, 0]);
        assert!(parse(b"1,2\n49,-123").unwrap_err().to_string().starts_with("line 2: '49,-123'"));
    }

    #[test]
    fn columns_go_by_their_header_in_any_delimiter_and_encoding() {
        let expected = parse(b"1.5,2,3\n4,5,1").unwrap();
        for text in [
            "Latitude,Longitude,Weight\n2,1.5,3\n5,4,1",
            "lon,weight,lat,\n1.5,3,2,\n4,1,5,",
            "X;Y;count\r\n1,5;2;3\r\n4;5;1\r\n;;\r\n",
            "name\tlat (deg)\tlng\tpopulation\na, b\t2\t1.5\t3\n\t5\t4\t1",
            "x,y,lon,lat,id\n0,0,1.5,2,0\n0,0,1.5,2,7\n0,0,1.5,2,8\n0,0,4,5,900",
            "# Depots, \"as of May\n# lat,lon,weight\n2,1.5,3\n5,4,1",
            "1,5;2;3,000\n4;5;1,0000",
            "#Depots\n1.5,2,3\n#7,8,9\n# Closed, 2020\n4,5,1",
            "name,lon,lat,weight\n\"#1 Depot\",1.5,2,3\nPier,4,5,1",
        ] {
            let utf16 = Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes));
            for bytes in [text.as_bytes(), &utf16] {
                assert!(parse(bytes).unwrap() == expected, "{text}");
            }
        }
    }

    #[test]
    fn what_would_be_misread_is_refused_with_its_line() {
        for (text, start) in [
            ("east,north\n1,2", "line 1: 'east,north'"),
            ("lon,longitude,lat\n1,2,3", "line 1"),
            ("lon,lat\n\n# remark\n1,5,2,5", "line 4: '1,5,2,5'"),
            ("lon,lat,name\n1,2,\"a\n3,4,b", "line 2"),
            ("lon,lat,weight\n1,2,", "line 2"),
            ("1,5;2,5;700\n1,5;2,5;1.500", "line 2: '1,5;2,5;1.500'"),
            ("1.5\t2.5\t12,000", "line 1"),
            ("1;2;1.500", "line 1"),
            ("1,2,3\n#DIV/0!,2,3", "line 2: '#DIV/0!,2,3' may be a row"),
            ("name;lon;lat\n#1 Depot;1,5;2\nPier;4;5", "line 2"),
        ] {
            let refusal = parse(text.as_bytes()).unwrap_err().to_string();
            assert!(refusal.starts_with(start), "{refusal}");
        }
    }
}
