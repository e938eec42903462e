//! Splits protobuf messages into their fields and joins them again, leaving the values encoded.

use std::borrow::Cow;

use prost::encoding::{self, DecodeContext, WireType};

/// What is wrong with a block.
pub(super) type BlockError = Cow<'static, str>;

/// The number and type of a field.
#[derive(Clone, Copy)]
pub(super) enum Key {
    /// One varint.
    Scalar(u32),
    /// Varints, packed or not.
    Array(u32),
    /// A message.
    Nested(u32),
}

pub(super) struct Field<'a> {
    pub(super) number: u32,
    wire_type: WireType,
    value: &'a [u8],
}

impl<'a> Field<'a> {
    /// Takes the first field off `message`, if it has one.
    pub(super) fn take(message: &mut &'a [u8]) -> Result<Option<Self>, BlockError> {
        if message.is_empty() {
            return Ok(None);
        }
        let (number, wire_type) = encoding::decode_key(message).map_err(describe)?;
        let value = if wire_type == WireType::LengthDelimited {
            let length = prost::decode_length_delimiter(&mut *message).map_err(describe)?;
            message.split_off(..length).ok_or("a field is longer than its message")?
        } else {
            let before = *message;
            encoding::skip_field(wire_type, number, message, DecodeContext::default()).map_err(describe)?;
            &before[..before.len() - message.len()]
        };
        Ok(Some(Self { number, wire_type, value }))
    }

    /// The value of a string or a message.
    pub(super) fn bytes(&self) -> Result<&'a [u8], BlockError> {
        self.value_of_type(WireType::LengthDelimited)
    }

    pub(super) fn varint(&self) -> Result<&'a [u8], BlockError> {
        self.value_of_type(WireType::Varint)
    }

    fn varints(&self) -> Result<&'a [u8], BlockError> {
        match self.wire_type {
            WireType::LengthDelimited if self.value.last().is_none_or(ends_varint) => Ok(self.value),
            WireType::LengthDelimited => Err("an array ends inside a number".into()),
            _ => self.varint(),
        }
    }

    fn value_of_type(&self, expected: WireType) -> Result<&'a [u8], BlockError> {
        if self.wire_type != expected {
            return Err(format!("field {} has the wrong wire type", self.number).into());
        }
        Ok(self.value)
    }
}

/// The values of the fields with these keys, empty for those that are missing. Of a field that is
/// repeated, protobuf keeps the last scalar, and joins arrays and messages.
pub(super) fn split<const N: usize>(
    mut message: &[u8],
    keys: [Key; N],
) -> Result<[Cow<'_, [u8]>; N], BlockError> {
    let mut values = [const { Cow::Borrowed(&[] as &[u8]) }; N];
    while let Some(field) = Field::take(&mut message)? {
        for (key, value) in keys.iter().zip(&mut values) {
            match *key {
                Key::Scalar(number) if number == field.number => *value = field.varint()?.into(),
                Key::Array(number) if number == field.number => append(value, field.varints()?),
                Key::Nested(number) if number == field.number => merge(value, field.bytes()?)?,
                _ => continue,
            }
            break;
        }
    }
    Ok(values)
}

/// Joins the parts of a message that is repeated. No field may run on from one part into the next.
pub(super) fn merge<'a>(message: &mut Cow<'a, [u8]>, part: &'a [u8]) -> Result<(), BlockError> {
    if !message.is_empty() {
        if let Cow::Borrowed(first_part) = message {
            split(first_part, [])?;
        }
        split(part, [])?;
    }
    append(message, part);
    Ok(())
}

fn append<'a>(value: &mut Cow<'a, [u8]>, more: &'a [u8]) {
    if value.is_empty() {
        *value = more.into();
    } else {
        value.to_mut().extend_from_slice(more);
    }
}

/// The length of an array, found without decoding it.
pub(super) fn count(array: &[u8]) -> usize {
    array.iter().filter(|byte| ends_varint(byte)).count()
}

pub(super) fn ends_varint(byte: &u8) -> bool {
    *byte < 0x80
}

pub(super) fn take_varint(array: &mut &[u8]) -> Result<u64, BlockError> {
    encoding::decode_varint(array).map_err(describe)
}

pub(super) fn describe(error: impl ToString) -> BlockError {
    error.to_string().into()
}

/// A message that is being written.
#[derive(Default)]
pub(super) struct Writer(pub(super) Vec<u8>);

impl Writer {
    pub(super) fn integer(&mut self, number: u32, value: u64) {
        encoding::uint64::encode(number, &value, &mut self.0);
    }

    /// Copies an encoded varint. One that is missing becomes 0.
    pub(super) fn scalar(&mut self, number: u32, varint: &[u8]) {
        encoding::encode_key(number, WireType::Varint, &mut self.0);
        self.0.extend_from_slice(if varint.is_empty() { &[0] } else { varint });
    }

    /// Copies encoded varints. They follow any that the field has already.
    pub(super) fn array(&mut self, number: u32, varints: &[u8]) {
        if !varints.is_empty() {
            self.bytes(number, varints);
        }
    }

    pub(super) fn bytes(&mut self, number: u32, bytes: &[u8]) {
        self.start_bytes(number, bytes.len());
        self.0.extend_from_slice(bytes);
    }

    /// Writes what comes before a value of `length` bytes.
    pub(super) fn start_bytes(&mut self, number: u32, length: usize) {
        encoding::encode_key(number, WireType::LengthDelimited, &mut self.0);
        encoding::encode_varint(length as u64, &mut self.0);
    }

    pub(super) fn nested(
        &mut self,
        number: u32,
        write: impl FnOnce(&mut Self) -> Result<(), BlockError>,
    ) -> Result<(), BlockError> {
        self.start_bytes(number, 0);
        let start = self.0.len();
        write(self)?;
        let length = self.0.len() - start;
        // Most messages are short enough for the one byte that was left for the length.
        if length < 0x80 {
            self.0[start - 1] = length as u8;
        } else {
            let mut varint = Vec::new();
            encoding::encode_varint(length as u64, &mut varint);
            self.0.splice(start - 1..start, varint);
        }
        Ok(())
    }
}
