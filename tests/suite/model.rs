//! The oracle: random tables whose values are known, so that their order needs no decoding.
//!
//! Each cell is made from its value by code that shares nothing with the library.

use std::cmp::Ordering;

use extsort::{Compression, Input, Kernel, Leapfrog, Output, Report, Schema, Sort};
use fastrand::Rng;

#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub enum Value {
    Signed(i128),
    Unsigned(u128),
    Float(f64),
    Codes(Vec<u32>),
}

#[derive(Clone, Copy, Debug)]
enum Type {
    Int { signed: bool, big: bool },
    Float { big: bool },
    Ibm,
    Bytes { shared: usize },
    Text { nocase: bool },
    Num,
    Packed,
    Zoned { ebcdic: bool },
}

#[derive(Debug)]
struct Column {
    kind: Type,
    len: usize,
    descending: bool,
}

/// `None` is a missing value.
type Cell = (Vec<u8>, Option<Value>);

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

impl Column {
    fn random(rng: &mut Rng) -> Self {
        let (kind, len) = match rng.u8(..11) {
            0..=2 => (
                Type::Int { signed: rng.bool(), big: rng.bool() },
                pick(rng, &[1, 2, 3, 4, 4, 7, 8, 8, 9, 16]),
            ),
            3 | 4 => (Type::Float { big: rng.bool() }, pick(rng, &[4, 8])),
            5 => (Type::Ibm, 4),
            6 => {
                let len = pick(rng, &[1, 4, 8, 10, 40, 300]);
                (Type::Bytes { shared: rng.usize(..len) }, len)
            }
            7 => (Type::Text { nocase: rng.bool() }, rng.usize(1..20)),
            8 => (Type::Num, pick(rng, &[9, 13, 14, 30, 41])),
            9 => (Type::Packed, pick(rng, &[1, 5, 8, 9, 10, 19])),
            _ => (Type::Zoned { ebcdic: rng.bool() }, pick(rng, &[1, 11, 18, 19, 38])),
        };
        Self { kind, len, descending: rng.bool() }
    }

    fn key(&self, offset: usize) -> String {
        let (len, bits, order) = (self.len, 8 * self.len, |big| if big { "be" } else { "le" });
        let kind = match self.kind {
            Type::Int { signed, big } => {
                format!("{}{bits}{}", if signed { 'i' } else { 'u' }, order(big))
            }
            Type::Float { big } => format!("f{bits}{}", order(big)),
            Type::Ibm => "ibm32".into(),
            Type::Bytes { .. } => len.to_string(),
            Type::Text { nocase } => format!("text{len}{}", if nocase { ":nocase" } else { "" }),
            Type::Num => format!("num{len}"),
            Type::Packed => format!("packed{len}.2"),
            Type::Zoned { .. } => format!("zoned{len}"),
        };
        format!("{offset}:{kind}{}", if self.descending { ":desc" } else { "" })
    }

    fn cell(&self, rng: &mut Rng) -> Cell {
        let len = self.len;
        let ordered = |mut bytes: Vec<u8>, big: bool| {
            if big {
                bytes.reverse();
            }
            bytes
        };
        let up_to = |rng: &mut Rng, digits: usize| {
            rng.i128(0..10i128.pow(digits as u32))
                / 10i128.pow(rng.u32(..digits as u32) * rng.u32(..2))
        };
        let (negative, is_missing) = (rng.bool(), rng.u8(..12) == 0);
        let signed = |size: i128| Some(Value::Signed(if negative { -size } else { size }));
        match self.kind {
            Type::Int { signed, big } => {
                let (bits, shift) =
                    (rng.u128(..), 128 - 8 * len as u32 + rng.u32(..8 * len as u32) * rng.u32(..2));
                let (bits, value) = match signed {
                    true => {
                        (((bits as i128) >> shift) as u128, Value::Signed((bits as i128) >> shift))
                    }
                    false => (bits >> shift, Value::Unsigned(bits >> shift)),
                };
                (ordered(bits.to_le_bytes()[..len].to_vec(), big), Some(value))
            }
            Type::Float { big } => {
                let special =
                    pick(rng, &[0.0, -0.0, f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
                let (single, double) = if rng.u8(..5) == 0 {
                    (special as f32, special)
                } else {
                    (f32::from_bits(rng.u32(..)), f64::from_bits(rng.u64(..)))
                };
                let (bytes, value) = if len == 4 {
                    (single.to_le_bytes().to_vec(), single.into())
                } else {
                    (double.to_le_bytes().to_vec(), double)
                };
                (ordered(bytes, big), (!f64::is_nan(value)).then_some(Value::Float(value)))
            }
            Type::Ibm => {
                let (exponent, fraction) = (rng.u32(62..67), rng.u32(..16) << (4 * rng.u32(..6)));
                let size = f64::from(fraction) * 16f64.powi(exponent as i32 - 70);
                (
                    (u32::from(negative) << 31 | exponent << 24 | fraction).to_be_bytes().into(),
                    Some(Value::Float(if negative { -size } else { size })),
                )
            }
            Type::Bytes { shared } => {
                let bytes: Vec<u8> = (0..len)
                    .map(|at| {
                        if at < shared && !is_missing || at + 1 < shared {
                            b'0'
                        } else {
                            pick(rng, &[0, 1, 127, 128, 255])
                        }
                    })
                    .collect();
                (bytes.clone(), Some(Value::Codes(bytes.into_iter().map(u32::from).collect())))
            }
            Type::Text { nocase } => {
                let mut text = String::new();
                while text.len() < len {
                    text.extend(
                        Some(pick(rng, &['a', 'A', 'b', '_', ' ', 'é', 'É', 'ж', 'Ж', '€']))
                            .filter(|c| text.len() + c.len_utf8() <= len),
                    );
                }
                let compared = if nocase { text.to_uppercase() } else { text.clone() };
                (text.into(), Some(Value::Codes(compared.chars().map(u32::from).collect())))
            }
            Type::Num if is_missing => {
                (format!("{:len$}", pick(rng, &["", "NaN", " NA"])).into(), None)
            }
            Type::Num => {
                let thousandths = up_to(rng, len - 5);
                let plain = format!("{}.{:03}", thousandths / 1000, thousandths % 1000);
                let body = pick(
                    rng,
                    &[&*plain, plain.trim_end_matches('0'), &format!("{thousandths}e-3")],
                )
                .to_owned();
                let (before, after) = if negative {
                    pick(rng, &[("-", ""), ("", "-"), ("(", ")")])
                } else {
                    pick(rng, &[("", ""), ("+", "")])
                };
                let text = format!("{before}{body}{after}");
                (
                    if rng.bool() { format!("{text:>len$}") } else { format!("{text:len$}") }
                        .into(),
                    signed(thousandths),
                )
            }
            Type::Packed | Type::Zoned { .. } if is_missing => {
                (vec![pick(rng, &[0, 0x20, 0x40]); len], None)
            }
            Type::Packed => {
                let (size, sign) = (
                    up_to(rng, 2 * len - 1),
                    if negative {
                        pick(rng, &['b', 'd'])
                    } else {
                        pick(rng, &['a', 'c', 'e', 'f'])
                    },
                );
                let hex = format!("{size:0digits$}{sign}", digits = 2 * len - 1);
                (
                    (0..len)
                        .map(|at| u8::from_str_radix(&hex[2 * at..2 * at + 2], 16).unwrap())
                        .collect(),
                    signed(size),
                )
            }
            Type::Zoned { ebcdic } => {
                let size = up_to(rng, len);
                let mut bytes = format!("{size:0len$}").into_bytes();
                let last = usize::from(bytes[len - 1] - b'0');
                bytes.iter_mut().for_each(|byte| *byte |= if ebcdic { 0xf0 } else { 0 });
                bytes[len - 1] = match (ebcdic, negative) {
                    (true, true) => 0xd0 + last as u8,
                    (true, false) => pick(rng, &[0xc0, 0xf0]) + last as u8,
                    (false, true) => pick(rng, &[b"}JKLMNOPQR", b"pqrstuvwxy"])[last],
                    (false, false) => pick(rng, &[b"{ABCDEFGHI", b"0123456789"])[last],
                };
                (bytes, signed(size))
            }
        }
    }
}

#[derive(Clone)]
pub struct Row {
    pub bytes: Vec<u8>,
    key: Vec<Option<Value>>,
}

impl Row {
    pub fn has_missing_key(&self) -> bool {
        self.key.contains(&None)
    }

    pub fn has_first_key_of(&self, other: &Self) -> bool {
        self.key[0] == other.key[0]
    }
}

/// Records of random keys side by side, then `payload` bytes that the caller fills.
pub struct Table {
    columns: Vec<Column>,
    pub key_len: usize,
    pub schema: Schema,
    pub rows: Vec<Row>,
}

impl Table {
    pub fn random(rng: &mut Rng, payload: usize) -> Self {
        let columns: Vec<Column> =
            (0..pick(rng, &[1, 1, 2, 3])).map(|_| Column::random(rng)).collect();
        let (mut schema, mut key_len) = (Schema::new(), 0);
        for column in &columns {
            schema = schema.key(column.key(key_len));
            key_len += column.len;
        }
        let count =
            (pick(rng, &[0, 50, 2000, 90_000, 400_000, 400_000]) / (key_len + payload)).min(30_000);
        let pools: Vec<Vec<Cell>> = columns
            .iter()
            .map(|column| {
                (0..pick(rng, &[1, 3, 100, count / 2 + 1, 2 * count + 1]))
                    .map(|_| column.cell(rng))
                    .collect()
            })
            .collect();
        let row = |_| {
            let (cells, key): (Vec<_>, _) =
                pools.iter().map(|pool| pool[rng.usize(..pool.len())].clone()).unzip();
            let mut bytes = cells.concat();
            bytes.resize_with(key_len + payload, || rng.u8(..));
            Row { bytes, key }
        };
        let mut table = Self {
            rows: (0..count).map(row).collect(),
            columns,
            key_len,
            schema: schema.record_size((key_len + payload) as u64),
        };
        match rng.u8(..8) {
            0 => table.rows = table.sorted(&table.rows),
            1 => table.rows = table.sorted(&table.rows).into_iter().rev().collect(),
            _ => {}
        }
        table
    }

    /// The schema with `fields`, each of which has a name, an offset in the payload and a kind.
    pub fn schema_with(&self, fields: &[(&str, usize, &str)]) -> Schema {
        fields.iter().fold(self.schema.clone(), |schema, (name, offset, kind)| {
            schema.field(*name, format!("{}:{kind}", self.key_len + offset))
        })
    }

    pub fn first_key_field(&self) -> String {
        self.columns[0].key(0).replace(":desc", "").replace(":nocase", "")
    }

    pub fn compare(&self, a: &Row, b: &Row) -> Ordering {
        let each =
            self.columns.iter().zip(a.key.iter().zip(&b.key)).map(|(column, pair)| match pair {
                (Some(a), Some(b)) if column.descending => b.partial_cmp(a).unwrap(),
                (Some(a), Some(b)) => a.partial_cmp(b).unwrap(),
                (a, b) => a.is_none().cmp(&b.is_none()),
            });
        each.fold(Ordering::Equal, Ordering::then)
    }

    pub fn sorted(&self, rows: &[Row]) -> Vec<Row> {
        let mut rows = rows.to_vec();
        rows.sort_by(|a, b| self.compare(a, b));
        rows
    }
}

pub fn bytes_of(rows: &[Row]) -> Vec<u8> {
    rows.iter().flat_map(|row| &row.bytes).copied().collect()
}

/// Settings that must not change the output, most of them so tight that small inputs spill.
pub fn random_resources(rng: &mut Rng) -> Sort {
    let kernel =
        pick(rng, &[Kernel::Auto, Kernel::Auto, Kernel::Avx2, Kernel::Portable, Kernel::Paper]);
    let k = if kernel == Kernel::Paper { rng.u32(1..=3) } else { rng.u32(1..=16) };
    let sort = Sort::new()
        .k(k)
        .kernel(if Leapfrog::new(k, kernel).is_ok() { kernel } else { Kernel::Auto })
        .memory(pick(rng, &[64, 64, 100, 300, 1024, 65_536]) << 10)
        .threads(pick(rng, &[1, 2, 2, 3, 64]))
        .no_sync();
    let sort = if rng.u8(..3) == 0 { sort.fan_in(rng.usize(2..5)) } else { sort };
    if rng.u8(..4) == 0 {
        sort.compress_temp(pick(rng, &[Compression::Lz4, Compression::Zstd]))
    } else {
        sort
    }
}

/// Sorts or merges `parts`.
pub fn run(
    rng: &mut Rng,
    sort: &Sort,
    parts: &[Vec<u8>],
    is_merge: bool,
) -> extsort::Result<(Vec<u8>, Report)> {
    with_inputs(rng, parts, |inputs, output| match is_merge {
        true => sort.merge(inputs, output),
        false => sort.run(inputs, output),
    })
}

/// Runs `job` on `parts`, all given as files or all as readers, and gives what it wrote.
pub fn with_inputs(
    rng: &mut Rng,
    parts: &[Vec<u8>],
    job: impl for<'a> FnOnce(Vec<Input<'a>>, Output<'a>) -> extsort::Result<Report>,
) -> extsort::Result<(Vec<u8>, Report)> {
    let (folder, as_files, mut output) = (tempfile::tempdir().unwrap(), rng.bool(), Vec::new());
    let inputs = parts.iter().enumerate().map(|(at, part)| match as_files {
        true => {
            std::fs::write(folder.path().join(at.to_string()), part).unwrap();
            Input::path(folder.path().join(at.to_string()))
        }
        false => Input::reader(at.to_string(), &part[..]),
    });
    let report = job(inputs.collect(), Output::writer("result", &mut output))?;
    Ok((output, report))
}

/// Cuts `rows` at random into a few inputs, some of which may be empty.
pub fn cut<'a, T>(rng: &mut Rng, rows: &'a [T]) -> Vec<&'a [T]> {
    let mut ends: Vec<usize> = (0..pick(rng, &[0, 0, 1, 6]))
        .map(|_| rng.usize(..=rows.len()))
        .chain([0, rows.len()])
        .collect();
    ends.sort();
    ends.windows(2).map(|pair| &rows[pair[0]..pair[1]]).collect()
}

/// The seeds of a property test. `CASES=10000 cargo test` runs more.
pub fn seeds(usual: u64) -> impl Iterator<Item = (u64, Rng)> {
    let count = std::env::var("CASES").map_or(usual, |count| count.parse().unwrap());
    (0..count).map(|seed| (seed, Rng::with_seed(seed)))
}
