use super::*;
use crate::record::LineEnds;

fn table(text: &str, header: usize) -> Table {
    let (text, encoding) = (text.as_bytes(), Encoding::Utf8);
    Table::of_sample(Sample { text, is_whole: true, encoding, has_quotes: true, header }, None, ',')
        .unwrap()
}

fn names(text: &str, header: usize) -> Vec<String> {
    table(text, header).fields().into_iter().map(|field| field.name).collect()
}

#[test]
fn the_delimiter_is_the_one_that_divides_the_rows_alike() {
    let cases = [
        ("a,b\n1;2;3,4\n", 1, ','),
        ("a;b\n1,5;2,5\n", 1, ';'),
        ("1,5;2,5\n3,5;4,5\n", 0, ';'),
        ("1,2,3\n4,5,6\n", 0, ','),
        ("a,b,x|y\nc,d,z|w\n", 0, ','),
        ("Price, EUR;Weight, kg\n1,5;2,5\n", 1, ';'),
        ("n,\"a;b;c\"\n1,\"x;y;z\"\n", 1, ','),
        ("a\tb\nx, y\tz\n", 1, '\t'),
        ("SEP=:\r\na:b,c\r\n", 1, ':'),
        ("name\na;b\nc\nd\n", 1, ','),
        ("Title\na|b\n1|2\n", 1, '|'),
    ];
    for (text, header, delimiter) in cases {
        assert_eq!(table(text, header).dialect.delimiter(), delimiter, "{text:?}");
    }
}

#[test]
fn names_are_trimmed_and_made_unique() {
    assert_eq!(names(" a ,\"b\nc\",,a,a_2\n", 1), ["a", "b\nc", "col3", "a_3", "a_2"]);
    assert_eq!(names("Title\n\n \na,b", 2), ["a", "b"]);
    assert_eq!(names("1\n1,2,3\n", 0), ["col1", "col2", "col3"]);
    assert_eq!(names("a,b,\n1,2,\n", 1), ["a", "b"]);
    assert_eq!(names("a,b,\n1,2,3\n", 1), ["a", "b", "col3"]);
}

#[test]
fn carriage_returns_end_rows_whose_feeds_are_all_in_quotes() {
    let ends = |text| table(text, 1).dialect.line_ends;
    assert_eq!(ends("a,b\r\"x\ny\",2\r"), LineEnds::carriage_returns(Encoding::Utf8));
    assert_eq!(ends("\"a\"\r\n"), LineEnds::new(Encoding::Utf8));
    assert_eq!(ends("\"a\"\r\n\"b\"\r\n"), LineEnds::new(Encoding::Utf8));
    assert_eq!(ends("\"a\"\n\"x\ry\"\n"), LineEnds::new(Encoding::Utf8));
}

#[test]
fn numbers_cast_doubt_on_a_text_key_unless_they_are_written_alike() {
    let table = table("a,b,c,d,e\n10,01,-1,9,1.2.3\n9,02,10,x,1.20.3\n,,,,\n", 1);
    let doubts = table.fields().into_iter().map(|field| table.doubt_about_key(&field).is_some());
    assert_eq!(doubts.collect::<Vec<_>>(), [true, false, true, false, false]);
    let numbers = table.fields().into_iter().map(|field| table.has_only_numbers(&field, false));
    assert_eq!(numbers.collect::<Vec<_>>(), [true, true, true, false, false]);
}
