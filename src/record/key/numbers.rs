//! Encodes a column of numbers or instants as one part of a key. `form.rs` draws the forms.

use std::io::Write;

use super::form::{HEAD_DIGITS, bytes_for, tail_len};
use super::{MISSING, ZERO, real_word};
use crate::record::decimal::TEN_TO;
use crate::record::number::{MAX_EXPONENT, read_number};
use crate::record::{Column, Decimal, MAX_DIGITS, Strings, Value, Values};

/// Appends the first `len` bytes, at most 8, of each word.
#[inline]
pub fn push_words(words: impl ExactSizeIterator<Item = u64>, len: usize, out: &mut Vec<u8>) {
    let (start, total) = (out.len(), words.len() * len);
    out.resize(start + total + 8, 0);
    for (at, word) in words.enumerate() {
        out[start + at * len..][..8].copy_from_slice(&word.to_be_bytes());
    }
    out.truncate(start + total);
}

pub fn biased(column: &Column, bias: u128, factor: u128, descending: bool, out: &mut Vec<u8>) {
    let len = bytes_for(2 * bias);
    match &column.values {
        Values::Scaled { digits: values, .. } | Values::Instant { ticks: values, .. }
            if len <= 8 =>
        {
            let factor = if descending { -(factor as i64) } else { factor as i64 };
            let word = |(row, value): (usize, &i64)| match column.is_missing(row) {
                true => MISSING,
                false => (bias as u64).wrapping_add_signed(factor * value) << (64 - 8 * len),
            };
            push_words(values.iter().enumerate().map(word), len, out);
        }
        _ => (0..column.len()).for_each(|row| {
            let code = match exact(column, row) {
                Some(value) if value.negative != descending => bias - value.digits * factor,
                Some(value) => bias + value.digits * factor,
                None => u128::MAX,
            };
            out.extend_from_slice(&code.to_be_bytes()[16 - len..]);
        }),
    }
}

pub fn reals(column: &Column, flip: u64, out: &mut Vec<u8>) {
    let Values::Float { values, .. } = &column.values else { unreachable!("the field is a float") };
    let word = |(row, value): (usize, &f64)| match column.is_missing(row) {
        true => MISSING,
        false => real_word(*value) ^ flip,
    };
    push_words(values.iter().enumerate().map(word), 8, out);
}

pub fn floating(column: &Column, tail_digits: usize, is_fixed: bool, flip: u64, out: &mut Strings) {
    let tail_len = tail_len(tail_digits);
    for row in 0..column.len() {
        let (head, tail, has_tail) = match exact(column, row) {
            None => (MISSING, u128::MAX, false),
            Some(value) => {
                let (size, tail) = head_and_tail(value, tail_digits);
                let flip = flip ^ if value.is_below_zero() { u64::MAX } else { 0 };
                (size ^ ZERO ^ flip, if flip == 0 { tail } else { !tail }, tail != 0)
            }
        };
        out.bytes.extend_from_slice(&head.to_be_bytes());
        if has_tail || is_fixed && tail_len > 0 {
            out.bytes.extend_from_slice(&tail.to_be_bytes()[16 - tail_len..]);
        }
        if !is_fixed {
            out.end_string();
        }
    }
}

/// The two halves of the floating form of the magnitude of `value`.
#[inline]
fn head_and_tail(value: Decimal, tail_digits: usize) -> (u64, u128) {
    let length = value.length();
    let (digits, tail) = match HEAD_DIGITS.checked_sub(length) {
        _ if length == 0 => return (0, 0),
        Some(zeros) => (value.digits as u64 * TEN_TO[zeros] as u64, 0),
        None => {
            let rest = length - HEAD_DIGITS;
            let tail = value.digits % TEN_TO[rest] * TEN_TO[tail_digits - rest];
            ((value.digits / TEN_TO[rest]) as u64, tail)
        }
    };
    let exponent = (length as i32 - value.scale + (1 << 15)) as u64;
    (exponent << 47 | digits << 1 | u64::from(tail != 0), tail)
}

/// One value as a decimal number, unless it is missing. An instant gives its ticks.
#[inline]
fn exact(column: &Column, row: usize) -> Option<Decimal> {
    column.decimal(row).or_else(|| match column.value(row) {
        Value::Bool(value) => Some(Decimal::scaled(value.into(), 0)),
        Value::Instant(ticks, _) => Some(Decimal::scaled(ticks, 0)),
        Value::Float { value, is_single } => Some(decimal_of_float(value, is_single)),
        _ => None,
    })
}

/// The decimal number that a float is equal to in a join. A whole float is itself. Any other is the
/// number that it prints as, so that the float nearest to 0.1 matches the decimal 0.10.
fn decimal_of_float(value: f64, is_single: bool) -> Decimal {
    let (negative, size) = (value < 0.0, value.abs());
    if size.is_infinite() {
        return Decimal { negative, digits: 1, scale: -MAX_EXPONENT - 2 * MAX_DIGITS as i32 };
    }
    if size.fract() == 0.0 && size < u128::MAX as f64 {
        return Decimal { negative, digits: size as u128, scale: 0 };
    }
    let mut text = [b' '; 32];
    let written = match is_single {
        true => write!(&mut text[..], "{:e}", value as f32),
        false => write!(&mut text[..], "{value:e}"),
    };
    let number = written.ok().and_then(|()| read_number(&text, false).ok().flatten());
    number.expect("a finite float prints as a number of at most 24 characters")
}
