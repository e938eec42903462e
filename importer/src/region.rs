//! Regions: the named sets of extracts that are imported and replaced as one.

use quadrat_model::Timestamp;

use crate::input::{Extract, Origin};
use crate::{Address, ImportError, Scratch};

/// Extracts that have been opened and checked, and the name that they will be stored under.
pub struct Region {
    pub(crate) name: String,
    pub(crate) extracts: Vec<Extract>,
}

impl Region {
    /// Opens the inputs. They form one region if `name` is given, and else one for each file name.
    pub fn open_all(
        inputs: &[Address],
        name: Option<&str>,
        scratch: &Scratch,
    ) -> Result<Vec<Self>, ImportError> {
        let mut regions: Vec<Self> = Vec::new();
        for input in inputs {
            // A bad name is seen before a long download, but a bad path is the better thing to be told.
            let (name, extract) = match (Self::name_for(input, name), input) {
                (Err(error), Address::Url(_) | Address::StandardInput) => return Err(error),
                (name, _) => Extract::open(input, scratch).and_then(|extract| Ok((name?, extract)))?,
            };
            match regions.iter_mut().find(|region| region.name == name) {
                Some(region) => region.extracts.push(extract),
                None => regions.push(Self { name, extracts: vec![extract] }),
            }
        }
        Ok(regions)
    }

    /// The region that an input goes to: `name` if it is given, and else one named after the file.
    pub fn name_for(input: &Address, name: Option<&str>) -> Result<String, ImportError> {
        name.map_or_else(|| name_after(input), |name| Ok(name.to_owned())).and_then(checked)
    }

    /// The size of its extracts' blocks.
    pub(crate) fn input_bytes(&self) -> u64 {
        self.extracts.iter().flat_map(Extract::blocks).map(|block| block.bytes).sum()
    }

    /// No one stream of updates fits several extracts.
    pub(crate) fn origin(&self) -> Origin {
        match &self.extracts[..] {
            [only] => only.origin().clone(),
            _ => Origin::default(),
        }
    }

    /// A region is as old as its oldest extract. One that does not say is dated by its newest edit.
    pub(crate) fn timestamp(&self, newest_edits: &[Option<Timestamp>]) -> Option<Timestamp> {
        let extracts = self.extracts.iter().zip(newest_edits);
        extracts.map(|(extract, newest_edit)| extract.origin().timestamp.or(*newest_edit)).min().flatten()
    }
}

fn name_after(input: &Address) -> Result<String, ImportError> {
    let file = input.file_name().filter(|file| !file.is_empty());
    let file = file.ok_or_else(|| ImportError::Nameless(input.to_string()))?;
    let suffixes = [".gz", ".bz2", ".pbf", ".xml", ".osm"];
    Ok(suffixes.iter().fold(&*file, |stem, suffix| stem.strip_suffix(suffix).unwrap_or(stem)).to_owned())
}

fn checked(name: String) -> Result<String, ImportError> {
    let is_bad = name.trim().is_empty() || name.chars().count() > 100 || name.contains(char::is_control);
    if is_bad { Err(ImportError::RegionName(name)) } else { Ok(name) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_is_named_after_its_file_without_the_format() {
        for (file, name) in [
            ("maps/vancouver.osm.pbf", "vancouver"),
            ("st.gallen.pbf", "st.gallen"),
            ("x", "x"),
            ("a.osm.bz2", "a"),
            ("https://example.org/s%C3%A3o.osm.gz?key=1", "são"),
        ] {
            assert_eq!(name_after(&std::ffi::OsString::from(file).into()).unwrap(), name);
        }
    }
}
