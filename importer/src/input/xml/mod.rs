//! Reads OSM XML and OsmChange, as the API, osmium, JOSM and Overpass write them.

mod attributes;
mod document;
#[cfg(test)]
mod tests;
mod text;

use std::io;

use quick_xml::errors::{Error, SyntaxError};
use quick_xml::events::Event;

pub(super) use self::text::Text;

use self::attributes::Attributes;
use self::document::{Document, Place};
use super::{Block, BlockSource, Changes, Encoded, Origin};
use crate::Fault;
use crate::scratch::{Scratch, ScratchBuffer, ScratchError};

/// As in a PBF file.
const BLOCK_LENGTH: usize = 8000;

/// An extract that has been parsed once, into blocks that are far quicker to read again.
pub(super) struct Parsed {
    origin: Origin,
    blocks: Vec<ScratchBuffer>,
}

impl Parsed {
    pub(super) fn of(text: Text, scratch: &Scratch) -> Result<Self, Fault> {
        let mut blocks = Vec::new();
        let Document { timestamp, .. } = parse(text, "osm", BLOCK_LENGTH, &mut |block| {
            blocks.push(scratch.store(lz4_flex::compress_prepend_size(&block.pack()))?);
            Ok(())
        })?;
        Ok(Self { origin: Origin { timestamp, ..Origin::default() }, blocks })
    }
}

impl BlockSource for Parsed {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn blocks(&self) -> Box<dyn Iterator<Item = Encoded<'_, Fault>> + '_> {
        Box::new(self.blocks.iter().map(|kept| Encoded {
            bytes: kept.len() as u64,
            decode: Box::new(|_| {
                let bytes = lz4_flex::decompress_size_prepended(&kept.whole()?).ok();
                Ok(bytes.as_deref().and_then(Block::unpack).ok_or_else(ScratchError::corrupt)?)
            }),
        }))
    }
}

pub(super) fn changes(text: Text) -> Result<Changes, Fault> {
    let mut elements = Block::default();
    let Document { intents, .. } = parse(text, "osmChange", usize::MAX, &mut |all| {
        elements = all;
        Ok(())
    })?;
    Ok(Changes { elements, intents })
}

/// Hands over the elements in blocks, and returns what else the document says.
fn parse(
    text: Text,
    root: &str,
    block_length: usize,
    take: &mut dyn FnMut(Block) -> Result<(), Fault>,
) -> Result<Document, Fault> {
    let mut reader = quick_xml::Reader::from_reader(text);
    reader.config_mut().expand_empty_elements = true;
    let mut document = Document::default();
    let mut buffer = Vec::new();
    let mut remark = String::new();
    let mut roots = 0;
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer);
        let Text { line, explain, .. } = *reader.get_ref();
        let flawed = |cause: String| Fault::Xml { line, cause: cause.replace(char::is_control, " ") };
        let event = event.map_err(|error| match error {
            Error::Io(error) => explain(io::Error::new(error.kind(), error)),
            Error::Encoding(_) => Fault::NotUtf8(line),
            Error::Syntax(error) if error != SyntaxError::InvalidBangMarkup => Fault::Unclosed(line),
            error => flawed(error.to_string()),
        })?;
        match (event, document.open.last()) {
            (Event::Start(start), parent) => {
                if parent.is_none() {
                    expect_root(start.local_name().into_inner(), root)?;
                    roots += 1;
                }
                Attributes::of(&start).and_then(|attributes| document.enter(&attributes)).map_err(flawed)?;
            }
            (Event::End(end), _) => match document.leave().map_err(flawed)? {
                Some(Place::Remark) => {
                    check_remark(end.local_name().into_inner(), &std::mem::take(&mut remark))?;
                }
                Some(Place::Node | Place::Way | Place::Relation) if document.block.len() >= block_length => {
                    take(std::mem::take(&mut document.block))?;
                }
                _ => {}
            },
            (Event::Text(text), Some(Place::Remark)) => remark.push_str(&text),
            (Event::CData(text), Some(Place::Remark)) => remark.push_str(&text),
            (Event::GeneralRef(name), Some(Place::Remark)) => {
                remark.push_str(quick_xml::escape::resolve_xml_entity(&name).unwrap_or(" "));
            }
            // DOS ends a text with Ctrl-Z, and joining files leaves byte-order marks between them.
            (Event::Text(text), None) if !text.trim().trim_matches(['\u{1a}', '\u{feff}']).is_empty() => {
                return Err(flawed(format!("there is text outside <{root}>")));
            }
            (Event::Eof, Some(_)) => return Err(Fault::Unclosed(line)),
            (Event::Eof, None) if roots == 0 => return Err(Fault::NotOsm),
            (Event::Eof, None) => {
                take(std::mem::take(&mut document.block))?;
                // If files were joined end to end, no one time speaks for the whole.
                document.timestamp = document.timestamp.filter(|_| roots == 1);
                return Ok(document);
            }
            _ => {}
        }
    }
}

fn expect_root(found: &str, expected: &str) -> Result<(), Fault> {
    Err(match found {
        _ if found == expected => return Ok(()),
        "osm" => Fault::Extract,
        "osmChange" => Fault::ChangeFile,
        _ if ["html", "head", "title", "body"].contains(&&*found.to_ascii_lowercase()) => Fault::WebPage,
        _ => Fault::NotOsm,
    })
}

/// A server that fails halfway has already sent status 200, so it closes the document with a remark.
fn check_remark(tag: &str, remark: &str) -> Result<(), Fault> {
    if tag == "error" || remark.to_ascii_lowercase().contains("error") {
        return Err(Fault::Remark(remark.trim().chars().take(200).collect()));
    }
    Ok(())
}
