//! Regions: the named sets of extracts that are imported and replaced as one.

use std::path::{Path, PathBuf};

use quadrat_model::Timestamp;

use crate::ImportError;
use crate::input::{Extract, Origin};

/// Extracts that have been opened and checked, and the name that they will be stored under.
pub struct Region {
    pub(crate) name: String,
    pub(crate) extracts: Vec<Extract>,
}

impl Region {
    /// Opens the files. They form one region if `name` is given, and else one for each file name.
    pub fn open_all(files: &[PathBuf], name: Option<&str>) -> Result<Vec<Self>, ImportError> {
        let mut regions: Vec<Self> = Vec::new();
        for path in files {
            let extract = Extract::open(path)?;
            let name = name.map_or_else(|| name_after(path), str::to_owned);
            if name.trim().is_empty() || name.chars().count() > 100 || name.contains(char::is_control) {
                return Err(ImportError::RegionName(name));
            }
            match regions.iter_mut().find(|region| region.name == name) {
                Some(region) => region.extracts.push(extract),
                None => regions.push(Self { name, extracts: vec![extract] }),
            }
        }
        Ok(regions)
    }

    /// A region is as old as its oldest extract, and no one stream of updates fits several.
    pub(crate) fn origin(&self) -> Origin {
        match &self.extracts[..] {
            [only] => only.origin().clone(),
            several => {
                let timestamps = several.iter().map(|extract| extract.origin().timestamp);
                let timestamp: Option<Timestamp> = timestamps.min().flatten();
                Origin { timestamp, ..Origin::default() }
            }
        }
    }
}

fn name_after(path: &Path) -> String {
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = file.strip_suffix(".pbf").unwrap_or(&file);
    stem.strip_suffix(".osm").unwrap_or(stem).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_is_named_after_its_file_without_the_format() {
        for (file, name) in
            [("maps/vancouver.osm.pbf", "vancouver"), ("st.gallen.pbf", "st.gallen"), ("x", "x")]
        {
            assert_eq!(name_after(Path::new(file)), name);
        }
    }
}
