//! Checks a block, and puts it into the form that `osmpbf` decodes correctly.
//!
//! `osmpbf` trusts its input, and does not show the lengths of arrays. Given a block as it comes, it
//! - cuts arrays of different lengths to the shortest, and skips fields of the wrong wire type;
//! - loses the versions and times of dense nodes that have no changesets or users, as osmium can write them;
//! - panics on an unknown member type, and panics or wraps when a sum or a coordinate overflows;
//! - fails on faults in fields that the importer does not read.
//!
//! Arrays are counted and copied here, and not decoded. The field numbers are those of `osmformat.proto`:
//! see <https://wiki.openstreetmap.org/wiki/PBF_Format>.

use std::borrow::Cow;

use super::wire::Key::{Array, Nested, Scalar};
use super::wire::{BlockError, Field, Writer, count, ends_varint, merge, split, take_varint};
use crate::input::Detail;
use crate::input::element::text;

/// Ends the tags of dense nodes. It is read as a value only after a last key that has none.
pub(super) const NO_VALUE: i32 = i32::MAX;

/// The units of a block. They are kept from `osmpbf`, which would multiply by them unchecked.
pub(super) struct Units {
    /// In nanodegrees, like the offsets.
    pub(super) granularity: i64,
    pub(super) lat_offset: i64,
    pub(super) lon_offset: i64,
    /// In milliseconds.
    pub(super) date_granularity: i64,
}

pub(super) fn header(mut header: &[u8]) -> Result<Vec<u8>, BlockError> {
    let mut out = Writer::default();
    while let Some(field) = Field::take(&mut header)? {
        match field.number {
            // The required features and the replication URL.
            4 | 34 => out.bytes(field.number, text(field.bytes()?).as_bytes()),
            // The replication time and sequence.
            32 | 33 => out.scalar(field.number, field.varint()?),
            _ => {}
        }
    }
    Ok(out.0)
}

/// The block with its coordinates and times unscaled, and their units.
pub(super) fn block(mut block: &[u8], detail: Detail) -> Result<(Vec<u8>, Units), BlockError> {
    let [strings, granularity, date_granularity, lat_offset, lon_offset] =
        split(block, [Nested(1), Scalar(17), Scalar(18), Scalar(19), Scalar(20)])?;
    let int =
        |mut varint: &[u8], default| if varint.is_empty() { Ok(default) } else { take_varint(&mut varint) };
    let units = Units {
        granularity: (int(&granularity, 100)? as i32).into(),
        lat_offset: int(&lat_offset, 0)? as i64,
        lon_offset: int(&lon_offset, 0)? as i64,
        date_granularity: (int(&date_granularity, 1000)? as i32).into(),
    };
    let mut out = Writer(Vec::with_capacity(block.len()));
    out.nested(1, |out| string_table(&strings, out))?;
    while let Some(field) = Field::take(&mut block)? {
        if field.number == 2 {
            out.nested(2, |out| group(field.bytes()?, detail, out))?;
        }
    }
    out.integer(17, 1);
    out.integer(18, 1);
    Ok((out.0, units))
}

fn string_table(mut table: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    while let Some(field) = Field::take(&mut table)? {
        if field.number == 1 {
            out.bytes(1, field.bytes()?);
        }
    }
    Ok(())
}

fn group(mut group: &[u8], detail: Detail, out: &mut Writer) -> Result<(), BlockError> {
    let mut dense = Cow::default();
    while let Some(field) = Field::take(&mut group)? {
        match field.number {
            1 => out.nested(1, |out| node(field.bytes()?, out))?,
            2 => merge(&mut dense, field.bytes()?)?,
            3 if detail == Detail::Outline => out.nested(3, |out| way_outline(field.bytes()?, out))?,
            3 => out.nested(3, |out| way(field.bytes()?, out))?,
            4 => out.nested(4, |out| relation(field.bytes()?, out))?,
            _ => {}
        }
    }
    if dense.is_empty() { Ok(()) } else { out.nested(2, |out| dense_nodes(&dense, out)) }
}

fn node(node: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    let [id, keys, values, metadata, lat, lon] =
        split(node, [Scalar(1), Array(2), Array(3), Nested(4), Scalar(8), Scalar(9)])?;
    out.scalar(1, &id);
    for (number, coordinate) in [(8, lat), (9, lon)] {
        if coordinate.is_empty() {
            // `osmpbf` requires one. This one is not on Earth, and so counts as unknown.
            out.integer(number, u64::MAX);
        } else {
            out.scalar(number, &coordinate);
        }
    }
    tags(&keys, &values, out)?;
    info(&metadata, out)
}

fn dense_nodes(nodes: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    let [ids, metadata, lats, lons, tags] =
        split(nodes, [Array(1), Nested(5), Array(8), Array(9), Array(10)])?;
    let length = deltas(1, &ids, out)?;
    if deltas(8, &lats, out)? != length || deltas(9, &lons, out)? != length {
        return Err("its nodes and their positions differ in number".into());
    }
    out.array(10, &tags);
    out.integer(10, NO_VALUE as u64);
    if metadata.is_empty() { Ok(()) } else { out.nested(5, |out| dense_info(&metadata, length, out)) }
}

/// Gives every node a value in every column. 0 stands for one that is not known.
fn dense_info(info: &[u8], nodes: usize, out: &mut Writer) -> Result<(), BlockError> {
    let [versions, times, visible] = split(info, [Array(1), Array(2), Array(6)])?;
    let zeros = vec![0; nodes];
    out.array(1, &versions);
    out.array(1, zeros.get(count(&versions)..).unwrap_or_default());
    let timed = deltas(2, &times, out)?;
    if timed < nodes {
        let back_to_zero = sum(&times)?.checked_neg().ok_or(OVERFLOW)?;
        prost::encoding::sint64::encode(2, &back_to_zero, &mut out.0);
        out.array(2, &zeros[timed + 1..]);
    }
    // The changesets, user ids and user names.
    for number in [3, 4, 5] {
        out.array(number, &zeros);
    }
    out.array(6, &visible);
    Ok(())
}

/// Only the fields that say which copy of a way counts, so that the rest is decoded in one pass alone.
fn way_outline(way: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    let [id, keys, metadata] = split(way, [Scalar(1), Array(2), Nested(4)])?;
    out.scalar(1, &id);
    out.array(2, &keys);
    info(&metadata, out)
}

fn way(way: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    let [id, keys, values, metadata, nodes, lats, lons] =
        split(way, [Scalar(1), Array(2), Array(3), Nested(4), Array(8), Array(9), Array(10)])?;
    out.scalar(1, &id);
    let length = deltas(8, &nodes, out)?;
    let located = deltas(9, &lats, out)?;
    if deltas(10, &lons, out)? != located || located != 0 && located != length {
        return Err("a way's nodes and their positions differ in number".into());
    }
    tags(&keys, &values, out)?;
    info(&metadata, out)
}

fn relation(relation: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    let [id, keys, values, metadata, members, types] =
        split(relation, [Scalar(1), Array(2), Array(3), Nested(4), Array(9), Array(10)])?;
    out.scalar(1, &id);
    let length = deltas(9, &members, out)?;
    if count(&types) != length {
        return Err("a relation's members and their types differ in number".into());
    }
    // Roles have no bearing on an area, but `osmpbf` gives no member without one.
    out.array(8, &vec![0; length]);
    // Nor has a member that is a relation, of type 2. Those of unknown types become such.
    let mut types = &types[..];
    let known = (0..length).map(|_| take_varint(&mut types).map(|kind| kind.min(2) as u8));
    out.array(10, &known.collect::<Result<Vec<_>, _>>()?);
    tags(&keys, &values, out)?;
    info(&metadata, out)
}

fn tags(keys: &[u8], values: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    if count(keys) != count(values) {
        return Err("an element's keys and values differ in number".into());
    }
    out.array(2, keys);
    out.array(3, values);
    Ok(())
}

fn info(mut info: &[u8], out: &mut Writer) -> Result<(), BlockError> {
    if info.is_empty() {
        return Ok(());
    }
    out.nested(4, |out| {
        while let Some(field) = Field::take(&mut info)? {
            // The version, the time, and whether it is visible.
            if matches!(field.number, 1 | 2 | 6) {
                out.scalar(field.number, field.varint()?);
            }
        }
        Ok(())
    })
}

const OVERFLOW: &str = "its ids, positions or times overflow 64 bits";

/// Copies an array of deltas whose running sums do not overflow, and returns its length.
fn deltas(number: u32, deltas: &[u8], out: &mut Writer) -> Result<usize, BlockError> {
    let length = count(deltas);
    // The widths of the varints bound the sums, so those of a real extract need not be worked out.
    let mut width = 0;
    let mut max_width = 0;
    for byte in deltas {
        width += 1;
        max_width = max_width.max(width);
        width *= u32::from(!ends_varint(byte));
    }
    if 7 * max_width + length.checked_ilog2().unwrap_or(0) >= 63 {
        sum(deltas)?;
    }
    out.array(number, deltas);
    Ok(length)
}

fn sum(mut deltas: &[u8]) -> Result<i64, BlockError> {
    let mut sum = 0_i64;
    while !deltas.is_empty() {
        let zigzag = take_varint(&mut deltas)?;
        let delta = (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64);
        sum = sum.checked_add(delta).ok_or(OVERFLOW)?;
    }
    Ok(sum)
}
