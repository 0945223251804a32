//! Parquet's hybrid of run lengths and bit packing, for dictionary indices and definition levels.

use super::thrift::varint;

/// Values are packed in groups of this many, which fill a whole number of bytes.
const GROUP: usize = 8;

/// A run interrupts the packing, which costs a few bytes, so it must replace this many bits.
const LEAST_RUN_BITS: usize = 48;

/// Appends `values`, which have `width` bits each, from 1 to 16.
pub fn encode(values: &[u16], width: usize, out: &mut Vec<u8>) {
    // The values from `packed` to `at` are whole groups that wait to be packed.
    let (mut packed, mut at) = (0, 0);
    while let Some(group) = values[at..].first_chunk::<GROUP>() {
        let first = group[0];
        let run = match *group == [first; GROUP] {
            true => values[at..].iter().take_while(|value| **value == first).count(),
            false => 0,
        };
        if run * width < LEAST_RUN_BITS {
            at += GROUP;
            continue;
        }
        pack(&values[packed..at], width, out);
        repeat(first, run, width, out);
        at += run;
        packed = at;
    }
    pack(&values[packed..], width, out);
}

/// Appends `count` copies of `value`.
pub fn repeat(value: u16, count: usize, width: usize, out: &mut Vec<u8>) {
    varint((count as u64) << 1, out);
    out.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8)]);
}

/// Only the last values of a page may fall short of a group, which is then filled with zeros.
fn pack(values: &[u16], width: usize, out: &mut Vec<u8>) {
    if values.is_empty() {
        return;
    }
    varint((values.len().div_ceil(GROUP) as u64) << 1 | 1, out);
    let half = |values: &[u16]| values.iter().rfold(0, |bits, it| bits << width | u64::from(*it));
    let mut push = |group: &[u16; GROUP]| {
        let bits = u128::from(half(&group[4..])) << (4 * width) | u128::from(half(&group[..4]));
        let end = out.len() + width;
        out.extend_from_slice(&bits.to_le_bytes());
        out.truncate(end);
    };
    let (groups, rest) = values.as_chunks();
    groups.iter().for_each(&mut push);
    if !rest.is_empty() {
        push(&std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)));
    }
}
