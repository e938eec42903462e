//! An operator's own idea of where load is to be expected, in place of where the data is.

use std::path::PathBuf;

use anyhow::{anyhow, ensure};

/// Placements take a density as this many points of equal weight.
const POINTS: f64 = 2000.0;

#[derive(clap::Args)]
pub(crate) struct DensityArguments {
    /// A file of LON,LAT or LON,LAT,WEIGHT lines that says where load is to be expected [default: where the data is]
    #[arg(long, env = "QUADRAT_DENSITY", value_name = "FILE")]
    density: Option<PathBuf>,
}

impl DensityArguments {
    pub(crate) fn or(&self, of_the_data: Vec<[f64; 2]>) -> anyhow::Result<Vec<[f64; 2]>> {
        let Some(path) = &self.density else { return Ok(of_the_data) };
        let name = path.display();
        let text = std::fs::read_to_string(path)
            .map_err(|error| anyhow!("cannot read {name} ({error}); check --density"))?;
        parse(&text).map_err(|error| anyhow!("{name}, {error}"))
    }
}

fn parse(text: &str) -> anyhow::Result<Vec<[f64; 2]>> {
    let mut weighted = Vec::new();
    for (line, number) in text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..) {
        let is_header = weighted.is_empty() && line.to_lowercase().trim_start_matches('"').starts_with("lon");
        if line.is_empty() || line.starts_with('#') || is_header {
            continue;
        }
        let numbers: Option<Vec<f64>> =
            line.split(',').map(|field| field.trim().trim_matches('"').parse().ok()).collect();
        let (x, y, weight) = match numbers.as_deref() {
            Some(&[x, y]) => (x, y, 1.0),
            Some(&[x, y, weight]) => (x, y, weight),
            _ => (f64::NAN, 0.0, 0.0),
        };
        let is_valid = x.abs() <= 180.0 && y.abs() <= 90.0 && (0.0..1e100).contains(&weight);
        ensure!(
            is_valid,
            "line {number}: '{line}' is not LON,LAT or LON,LAT,WEIGHT, in degrees and with a weight from 0"
        );
        weighted.push(([x, y], weight));
    }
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
        let points = parse("\u{feff}lon,lat,weight\r\n1,2,3\r\n\r\n4, 5\r\n6,7,0").unwrap();
        let count = |point| points.iter().filter(|other| **other == point).count();
        assert_eq!([count([1.0, 2.0]), count([4.0, 5.0]), count([6.0, 7.0])], [1500, 500, 0]);
        assert!(parse("1,2\n49,-123").unwrap_err().to_string().starts_with("line 2: '49,-123'"));
    }
}
