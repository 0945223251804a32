use super::*;
use crate::record::Endian;

const ENCODINGS: [Encoding; 4] = [
    Encoding::Utf8,
    Encoding::Utf16(Endian::Little),
    Encoding::Utf16(Endian::Big),
    Encoding::Cp037,
];

fn dialect(encoding: Encoding, has_quotes: bool) -> Dialect {
    Dialect::new(',', has_quotes, encoding, LineEnds::new(encoding)).unwrap()
}

/// Text in which quotes are anything from rare to common. In UTF-16 the last three letters have
/// the bytes of a quote, a comma and a line feed.
fn random_text(rng: &mut fastrand::Rng, encoding: Encoding) -> String {
    let letters: &[char] =
        if encoding.is_ebcdic() { &['a', 'é'] } else { &['a', '\u{2222}', '\u{2c00}', '\u{10a}'] };
    let (quotes, breaks) = (1 << rng.u32(1..8), 1 << rng.u32(1..6));
    let character = |_| match (rng.u32(..quotes), rng.u32(..breaks)) {
        (0, _) => '"',
        (_, 0) => [',', ',', '\n'][rng.usize(..3)],
        _ => letters[rng.usize(..letters.len())],
    };
    (0..300).map(character).collect()
}

fn rows_by_csv_crate(text: &str, has_quotes: bool) -> Vec<Vec<String>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).quoting(has_quotes);
    builder.from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

#[test]
fn rows_and_cells_are_those_of_the_csv_crate() {
    let mut rng = fastrand::Rng::with_seed(1);
    for case in 0..2000 {
        let (encoding, has_quotes) = (ENCODINGS[case % 4], case % 5 > 0);
        let dialect = dialect(encoding, has_quotes);
        let mut text: String = random_text(&mut rng, encoding).chars().take(case % 300).collect();
        text.push('\n');
        if dialect.open_quote(&encoding.encode(&text).unwrap()).is_some() {
            text.push_str("\"\n");
        }
        let bytes = encoding.encode(&text).unwrap();
        let (mut rows, mut start) = (Vec::new(), 0);
        for end in dialect.ends(&bytes) {
            let body = dialect.body(&bytes[std::mem::replace(&mut start, end)..end]);
            let decode = |cell| encoding.decode(&dialect.unquote(cell)).unwrap().into_owned();
            let cells: Vec<String> = dialect.cells(body).map(decode).collect();
            assert_eq!(dialect.count_cells(body), cells.len());
            // The csv crate passes over empty lines.
            rows.extend((!body.is_empty()).then_some(cells));
        }
        assert_eq!(rows, rows_by_csv_crate(&text, has_quotes), "{encoding} {text:?}");
    }
}

#[test]
fn text_that_is_cut_anywhere_keeps_its_whole_rows() {
    let mut rng = fastrand::Rng::with_seed(2);
    for encoding in ENCODINGS.repeat(10) {
        let dialect = dialect(encoding, true);
        let bytes = encoding.encode(&random_text(&mut rng, encoding)).unwrap();
        let ends: Vec<usize> = dialect.ends(&bytes).collect();
        for cut in 0..bytes.len() {
            let expected = ends.iter().copied().rfind(|end| *end <= cut).unwrap_or(0);
            assert_eq!(dialect.whole_len(&bytes[..cut]), expected);
        }
    }
}

#[test]
fn an_end_that_a_window_is_sure_of_is_the_end_of_its_last_row() {
    let (mut rng, mut sure) = (fastrand::Rng::with_seed(4), 0);
    for encoding in ENCODINGS.repeat(50) {
        let dialect = dialect(encoding, true);
        let bytes = encoding.encode(&random_text(&mut rng, encoding)).unwrap();
        let last = dialect.ends(&bytes).last();
        for start in (0..bytes.len()).step_by(14) {
            if let Some(end) = dialect.sure_end(&bytes[start..]) {
                assert_eq!(Some(start + end), last);
                sure += 1;
            }
        }
    }
    assert!(sure > 1000, "{sure}");
}

#[test]
fn a_quote_is_stray_if_its_cell_spans_lines_and_goes_on() {
    let stray = |row: &str| dialect(Encoding::Utf8, true).stray_quote(row.as_bytes());
    assert_eq!(stray("1,\"open\n2,\"quoted\""), Some(2));
    assert_eq!(stray("\"a\"b,\"two \"\"\nlines\" ,5\" nail"), None);
}

#[test]
fn a_written_cell_reads_back() {
    let mut rng = fastrand::Rng::with_seed(3);
    for encoding in ENCODINGS.repeat(50) {
        let text: String = random_text(&mut rng, encoding).chars().take(rng.usize(1..9)).collect();
        let mut row = Vec::new();
        dialect(encoding, true).write_cell(&encoding.encode(&text).unwrap(), &mut row);
        assert_eq!(rows_by_csv_crate(&encoding.decode(&row).unwrap(), true), [[text]]);
    }
}

#[test]
fn an_open_quote_is_found_where_its_cell_starts() {
    let dialect = dialect(Encoding::Utf8, true);
    assert_eq!(dialect.open_quote(b"\"a\",\"b\"\"\n,c"), Some(4));
    assert_eq!(dialect.open_quote(b"\"a\",5\" nail\n"), None);
}

#[test]
fn a_closing_delimiter_is_no_extra_cell() {
    let plain = Dialect { columns: 2, ..dialect(Encoding::Utf8, true) };
    let closed = Dialect { has_closing_delimiter: true, ..plain };
    let rows: [&[u8]; 5] = [b"1", b"1,\",\"", b"1,2,", b"1,2,3", b"1,2,,"];
    assert_eq!(rows.map(|row| plain.has_extra_cells(row)), [false, false, true, true, true]);
    assert_eq!(rows.map(|row| closed.has_extra_cells(row)), [false, false, false, true, true]);
}
