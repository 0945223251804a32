//! Tables whose length each record states.

use super::*;
use crate::record::Value;

/// The values of the elementary fields of `record`: `-` if missing, and `!` if invalid.
fn values(source: &str, is_sliding: bool, record: &str) -> String {
    let book = copybook(source, &[], false).unwrap();
    let Record { size, fields, .. } = book.lay_out(Machine::MAINFRAME, is_sliding).unwrap();
    let layout = Layout::new(Framing::Fixed(size), Encoding::Utf8, fields);
    let record = format!("{record:size$}");
    let value = |field| match layout.value(record.as_bytes(), field) {
        Ok(Value::Missing) => "-".into(),
        Ok(value) => value.to_string(),
        Err(_) => "!".into(),
    };
    layout.fields.iter().filter(|it| !it.is_group).map(value).collect::<Vec<_>>().join(" ")
}

#[test]
fn counts_decide_which_elements_exist_and_what_slides() {
    let one = "5 N PIC 9. 5 T PIC XX OCCURS 1 TO 2 DEPENDING ON N. 5 Z PIC X.";
    let two = "5 N PIC 9. 5 PIC X OCCURS 2 DEPENDING N. 5 G. 9 N PIC 9.
               9 U PIC X OCCURS 2 DEPENDING N OF G. 5 Z PIC X.";
    let nested = "5 N PIC 9. 5 T OCCURS 2 DEPENDING N. 9 M PIC 9. 9 U PIC X OCCURS 2 DEPENDING M.
                  9 E PIC X. 5 Z PIC X.";
    let overlaid = "1 R. 5 N PIC 9. 5 A PIC XXX. 5 B REDEFINES A. 9 T PIC X OCCURS 2 DEPENDING N.
                    9 E PIC X. 5 Z PIC X. 66 ALIAS RENAMES E. 1 S. 5 Y PIC X.";
    for (source, is_sliding, record, expected) in [
        (one, false, "1aa??z", "1 aa - z"),
        (one, true, "1aaz", "1 aa - z"),
        (one, true, "0z", "0 - - z"),
        (one, false, "3aabbz", "3 ! ! z"),
        (one, true, "3aabbz", "3 ! ! !"),
        (two, true, "1.1az", "1 1 a - z"),
        (two, true, "02abz", "0 2 a b z"),
        (nested, true, "21ae0fz", "2 1 a - e 0 - - f z"),
        (nested, true, "12abez", "1 2 a b e - - - - z"),
        (nested, false, "11a?e????z", "1 1 a - e - - - - z"),
        (overlaid, true, "1ae?z", "1 ae? a - e z e 1"),
        ("5 T PIC X OCCURS 2 DEPENDING ON ELSEWHERE.", true, "ab", "a b"),
    ] {
        assert_eq!(values(source, is_sliding, record), expected, "{source} {record}");
    }
}

#[test]
fn nothing_can_slide_after_a_table_without_a_count() {
    let book = copybook("5 T PIC X OCCURS 2 DEPENDING N. 5 N PIC 9.", &[], false).unwrap();
    assert!(book.lay_out(Machine::MAINFRAME, false).is_ok());
    assert_eq!(book.lay_out(Machine::MAINFRAME, true).unwrap_err().options(), ["occurs"]);
}

#[test]
fn the_most_tables_can_have_counts_that_slide_themselves() {
    let source = "5 G OCCURS 1000. 9 N PIC 9. 9 PIC X OCCURS 2 DEPENDING ON N. 5 Z PIC X.";
    assert!(values(source, true, &("1.".repeat(1000) + "z")).ends_with("1 1 z"));
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    /// The record is written as a program would write it, one value after another.
    #[test]
    fn sliding_tables_read_back(rows in prop::collection::vec("[a-z]{0,3}", 0..=3), last in "[a-z]") {
        let source = "5 N PIC 9. 5 T OCCURS 3 DEPENDING N. 9 M PIC 9. 9 U PIC X OCCURS 3 DEPENDING M.
                      5 Z PIC X.";
        let body: String = rows.iter().map(|row| format!("{}{row}", row.len())).collect();
        let record = format!("{}{body}{last}", rows.len());
        let read = values(source, true, &record);
        prop_assert_eq!(read.replace([' ', '-'], ""), record);
        prop_assert_eq!(read.matches('-').count(), 12 - body.len());
    }
}
