//! Spells numbers. Coordinates and distances have seven decimals at most, and so are spelt as integers.

/// Ten-millionths in one.
const STEPS: u64 = 10_000_000;

/// Appends the shortest text that reads back as the same number, or `null` if it is not finite.
pub fn write_number(out: &mut String, number: f64) {
    let steps = (number * STEPS as f64 + 0.5_f64.copysign(number)) as i64;
    match Decimal::of(steps).filter(|_| steps as f64 / STEPS as f64 == number) {
        Some(Decimal { is_negative, text, length }) => {
            out.push_str(if is_negative { "-" } else { "" });
            out.push_str(str::from_utf8(&text[..length]).expect("digits are ASCII"));
        }
        None if number.is_finite() => out.push_str(ryu::Buffer::new().format_finite(number)),
        None => out.push_str("null"),
    }
}

/// A number as [`write_number`] spells it.
pub(crate) struct Decimal {
    is_negative: bool,
    text: [u8; 16],
    length: usize,
}

impl Decimal {
    /// From ten-millionths, unless they are so few that they take an exponent, or too many.
    #[inline]
    pub(crate) fn of(steps: i64) -> Option<Self> {
        const ZEROS: u128 = u128::from_le_bytes(*b"00000000.0000000");
        let size = Some(steps.unsigned_abs()).filter(|size| (100..STEPS * 100_000_000).contains(size))?;
        let whole = eight_digits(size / STEPS);
        let decimals = eight_digits(size % STEPS);
        // One digit stays on each side of the point.
        let before = (whole | 1 << 56).trailing_zeros() / 8;
        let after = (decimals | 1 << 8).leading_zeros() / 8;
        let text = (ZEROS | u128::from(whole) | u128::from(decimals) << 64) >> (8 * before);
        Some(Self {
            is_negative: steps < 0,
            text: text.to_le_bytes(),
            length: (16 - before - after) as usize,
        })
    }

    #[inline]
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        if self.is_negative {
            out.push(b'-');
        }
        // A fixed length is copied without a call.
        out.extend_from_slice(&self.text);
        out.truncate(out.len() - self.text.len() + self.length);
    }
}

/// One in each byte, the first lowest. Each step divides all the parts so far at once.
#[inline]
fn eight_digits(number: u64) -> u64 {
    let fours = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x0000_007f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_few_decimals_are_spelt_as_ryu_spells_them() {
        let mut random = fastrand::Rng::with_seed(1);
        let any = std::iter::repeat_with(|| {
            let reach = 10_i64.pow(random.u32(0..18));
            random.i64(-reach..=reach) as f64 / 10_f64.powi(random.i32(0..10))
        });
        let small = (0..10_000).flat_map(|steps| [1e7, 1e3].map(|scale| f64::from(steps) / scale));
        for number in any.take(100_000).chain(small).chain([-0.0, 99_999_999.999_999_9, 1e8, f64::MAX]) {
            let mut out = String::new();
            write_number(&mut out, number);
            assert_eq!(out, ryu::Buffer::new().format(number));
        }
    }
}
