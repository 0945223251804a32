#![no_main]

use extsort::{Format, Schema};
use leapsort_fuzz::{attempt, sort_with};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, text @ ..] = data else { return };
    if choice & 0x80 != 0 {
        return keeps_the_rows_of_the_csv_crate(text);
    }
    let key = ["col1", "col2:num:desc"][usize::from(choice & 1)];
    let (header, trailer) = (u64::from(choice >> 1 & 3), u64::from(choice >> 3 & 1));
    let schema = Schema::new().csv().header(header).trailer(trailer).key(key).invalid("last");
    let schema = match choice >> 4 & 3 {
        0 => schema,
        1 => schema.no_quotes(),
        2 => schema.encoding("utf-16le"),
        _ => schema.encoding("cp037"),
    };
    let sort = sort_with(schema);
    if attempt(&sort, text).is_some() {
        attempt(&sort.clone().to(Format::Jsonl), text);
        attempt(&sort.sum("col3"), text);
    }
});

/// Sorts `text` by its first column, and compares the result with the csv crate's rows in order.
fn keeps_the_rows_of_the_csv_crate(text: &[u8]) {
    // The csv crate takes any CR for a line end, and knows no marks, `sep=` or Ctrl-Z.
    let letters = text.iter().map(|byte| b"\"\",,\nab "[usize::from(byte % 8)]);
    let text: Vec<u8> = letters.collect();
    let schema = Schema::new().delimiter(",").header(0).key("col1");
    let Some(sorted) = attempt(&sort_with(schema), &text) else { return };
    let rows = |text| -> Vec<csv::ByteRecord> {
        let reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(text);
        reader.into_byte_records().map(Result::unwrap).collect()
    };
    let mut expected = rows(&text[..]);
    expected.sort_by(|a, b| a[0].cmp(&b[0]));
    assert_eq!(rows(&sorted[..]), expected);
}
