mod statements;
mod tables;

use std::collections::HashSet;

use proptest::prelude::*;

use super::*;
use crate::describe::testing::assert_some_accepted;
use crate::record::{Encoding, Endian, Field, Framing, Kind, Layout, TextForm};

/// A member that is not among `members` is empty.
fn copybook(source: impl AsRef<[u8]>, members: &[(&str, &str)], comma: bool) -> Result<Copybook> {
    let library = |wanted: &str| {
        let (name, text) = members.iter().find(|(name, _)| *name == wanted).unwrap_or(&("", ""));
        Ok((name.to_string(), text.as_bytes().to_vec()))
    };
    statement::entries(source.as_ref(), &library, comma).map(|entries| Copybook { entries })
}

fn parse(source: &[u8]) -> Result<Record> {
    copybook(source, &[], false)?.lay_out(Machine::MAINFRAME, false)
}

/// Each field as `name@offset:type`, then the size of the record.
fn described(record: Record) -> String {
    let describe = |f: &Field| format!("{}@{}:{} ", f.name, f.offset, f.type_name());
    format!("{}={}", record.fields.iter().map(describe).collect::<String>(), record.size)
}

fn layout(source: impl AsRef<[u8]>) -> String {
    described(parse(source.as_ref()).unwrap())
}

fn ebcdic(text: &str) -> Vec<u8> {
    Encoding::Cp037.encode(text).unwrap()
}

const PLAIN: &str = "R@0:bytes7 AB@0:text4 C@4:packed3 =7";

#[test]
fn every_source_format_reads_alike() {
    let numbered = |line: &str| format!("000100{line:66}CUSTREC1\n");
    let cards = [" 01 R.", "* 05 X PIC X.", " 05 AB PIC X(4).", " 05 C PIC 9(5)", "   COMP-3."];
    for source in [
        "01 R. 05 AB PIC X(4). 05 C PIC 9(5) COMP-3.",
        "01 R.\n\t05 AB pic x(4).\n\t\t\t\t\t\t\t\t05 C picture is 9(5), usage is comp-3.",
        ">>SOURCE FREE\n*> it's\n01 R.\n* old\n    05 AB PIC X(4). *> 05 X\n    05 C COMP-3 PIC 9(5).",
        "CHG 1  01 R.\n      /\n      D 05 X PIC X.\n       EJECT\n       05 A\n      -  B PIC X(4) \
         VALUE 'a. *>\n      - 'b'.\n       05 C PIC 9(5) COMP-3.",
        &format!("000100 01 R. 05 AB PIC X(4).\n000200{:60} 05 C PIC 9(5) COMP-3.", ""),
        &cards.map(numbered).concat(),
    ] {
        assert_eq!(layout(source), PLAIN, "{source}");
    }
}

#[test]
fn every_way_of_saving_reads_alike() {
    let text =
        "      * Größe\n       01 R.\n       05 AB PIC X(4).\n       05 C PIC 9(5) COMP-3.\n";
    let marked = format!("\u{feff}{text}");
    for source in [
        marked.clone().into_bytes(),
        (text.replace('\n', "\r\n") + "\x1a").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        Encoding::Latin1.encode(text).unwrap(),
        Encoding::Utf16(Endian::Little).encode(&marked).unwrap(),
        Encoding::Utf16(Endian::Big).encode(text).unwrap(),
        ebcdic(&text.lines().map(|line| format!("{line:80}")).collect::<String>()),
    ] {
        assert_eq!(layout(source), PLAIN);
    }
}

#[test]
fn pictures_and_usages_give_types() {
    for (clauses, expected) in [
        ("PIC XXBA(2)/9 JUST RIGHT VALUE ALL '*'", "text7"),
        ("PIC S9(3)V99 VALUE -1.5", "zoned5.2"),
        ("PIC S99 SIGN IS LEADING SEPARATE CHARACTER", "zoned3 (separate sign first)"),
        ("PIC S99 TRAILING SEPARATE", "zoned3 (separate sign last)"),
        ("PIC S99 LEADING", "zoned2 (sign first)"),
        ("PIC SVPP9", "zoned1.3"),
        ("PIC 9P(3)", "zoned1.-3"),
        ("PIC 9(40)", "text40"),
        ("PIC 9(4) BLANK WHEN ZERO", "edited4"),
        ("PIC $$,$$9.99CR", "edited11.2"),
        ("PIC ++.++", "edited5.2"),
        ("PIC Z(3)VZZ-", "edited6.2"),
        ("PIC S9(3).99", "edited6.2"),
        ("PIC ZZ,ZZ9", "edited6"),
        ("PIC Z.ZZ9,99", "edited8.2"),
        ("PIC 99.99.99", "edited8"),
        ("PIC S9(4)V99 PACKED-DECIMAL", "packed4.2"),
        ("PIC 9 COMP", "u16be"),
        ("PIC S9(3)V99 COMPUTATIONAL-4", "i32be.2"),
        ("PIC S9(18) BINARY", "i64be"),
        ("PIC 9(19) COMP-5", "u72be"),
        ("PIC S9(38) COMP", "i128be"),
        ("COMP-2", "ibm64"),
        ("PIC BB", "text2"),
        ("PIC 9(5) COMP-6", "packed3 (no sign)"),
        ("PIC 99V99 COMP-6", "packed2.2 (no sign)"),
        ("PIC S99 COMP-6", "packed2"),
        ("PIC X(3) COMP-X", "u24be"),
        ("PIC 99 COMP-X", "u8"),
        ("PIC 9(7) COMP-X", "u24be"),
        ("PIC 9(8) COMP-X", "u32be"),
        ("PIC X(2) COMP-5", "u16be"),
        ("BINARY-CHAR UNSIGNED", "u8"),
        ("USAGE IS BINARY-SHORT SIGNED", "i16be"),
        ("BINARY-LONG", "i32be"),
        ("BINARY-DOUBLE UNSIGNED VALUE 0", "u64be"),
        ("USAGE POINTER VALUE NULL", "u32be"),
        ("PROCEDURE-POINTER", "u64be"),
        ("USAGE INDEX", "i32be"),
    ] {
        let copybook = parse(format!("01 A {clauses}.").as_bytes()).unwrap();
        assert_eq!(copybook.fields[0].type_name().to_string(), expected, "{clauses}");
    }
}

#[test]
fn national_text_takes_two_bytes_for_each_character() {
    let record =
        parse(b"1 R. 5 A PIC N(3). 5 G GROUP-USAGE NATIONAL. 9 B PIC NBN NATIONAL.").unwrap();
    let national = Kind::Text(TextForm::National);
    let types: Vec<_> = record.fields.iter().map(|field| (field.kind, field.len)).collect();
    assert_eq!(types, [(Kind::Bytes, 12), (national, 6), (Kind::Bytes, 6), (national, 6)]);
}

#[test]
fn edited_pictures_give_masks_and_heed_the_decimal_comma() {
    for (clauses, decimal_comma, mask, scale) in [
        ("$$,$$9.99CR", false, "99,999V.99CR", 2),
        ("+Z(3)VZZ", false, "999999", 2),
        ("ZZ9B99-", false, "999 99+", 0),
        ("S9(3).99", false, "999V.9S", 2),
        ("S9.9 LEADING SEPARATE", false, "+9V.9", 1),
        ("ZZ9,999", false, "999,999", 0),
        ("ZZ9,999", true, "999V,999", 3),
        ("ZZ.ZZ9", true, "99.999", 0),
        ("ZZ9.99", true, "999V.99", 2),
    ] {
        let book = copybook(format!("01 A PIC {clauses}."), &[], decimal_comma).unwrap();
        let field = &book.lay_out(Machine::MAINFRAME, false).unwrap().fields[0];
        assert_eq!(field.spelling.as_deref(), Some(mask), "{clauses}");
        assert!(matches!(field.kind, Kind::Edited { scale: own, .. } if own == scale), "{clauses}");
    }
}

#[test]
fn groups_hand_down_usage_and_sign() {
    assert_eq!(
        layout("5 G COMP-3. 9 A PIC 999. 5 H TRAILING SEPARATE. 9 B PIC S9. 9 C PIC 9."),
        "G@0:bytes2 A@0:packed2 H@2:text3 B@2:zoned2 (separate sign last) C@4:zoned1 =5"
    );
}

#[test]
fn some_entries_take_no_name_and_some_no_room() {
    assert_eq!(
        layout(
            "77 W PIC X(9). 01 R. 05 FILLER PIC X. 05 PIC X. 05 A PIC 9. 88 OK VALUES 1 THRU 3, 5.
             05 B PIC X. 05 C PIC 9 COMP. 66 D RENAMES A OF R THRU B. 66 E RENAMES C."
        ),
        "R@0:bytes6 A@2:zoned1 B@3:text1 C@4:u16be D@2:text2 E@4:u16be =6"
    );
    assert_eq!(layout("77 W PIC X(9)."), "W@0:text9 =9");
}

#[test]
fn overlays_take_the_room_of_the_longest() {
    assert_eq!(
        layout("5 A PIC XX. 5 B REDEFINES A PIC XXX. 5 C REDEFINES a PIC X. 5 D PIC X. 1 S PIC X."),
        "A@0:text2 B@0:text3 C@0:text1 D@3:text1 S@0:text1 =4"
    );
}

#[test]
fn tables_have_a_field_for_each_occurrence() {
    let source = "5 N PIC 9. 5 T OCCURS 0 TO 2 TIMES DEPENDING ON N ASCENDING KEY IS X INDEXED BY
                  I J. 10 X OCCURS 2 PIC X. 10 PIC X.";
    assert_eq!(
        layout(source),
        "N@0:zoned1 T(1)@1:text3 X(1,1)@1:text1 X(1,2)@2:text1 \
         T(2)@4:text3 X(2,1)@4:text1 X(2,2)@5:text1 =7"
    );
    assert_eq!(parse(source.as_bytes()).unwrap().fields[3].path, ["T", "X(1,2)"]);
    assert_eq!(layout("5 OCCURS 4096. 10 PIC X OCCURS 4096."), "=16777216");
}

#[test]
fn sync_adds_slack_as_ibm_does() {
    assert_eq!(
        layout("5 A PIC X. 5 G. 10 B PIC 9(18) COMP SYNC. 5 C COMP-2 SYNC. 5 D PIC 9 SYNC."),
        "A@0:text1 G@4:bytes8 B@4:u64be C@16:ibm64 D@24:zoned1 =25"
    );
    assert_eq!(
        layout("1 SYNC. 5 PIC X. 5 T OCCURS 2. 9 PIC X. 9 P PIC 9(6) COMP. 9 PIC X(7)."),
        "T(1)@1:bytes16 P(1)@4:u32be T(2)@17:bytes16 P(2)@20:u32be =33"
    );
}

#[test]
fn repeated_names_get_just_enough_groups() {
    let names = |source: &str| {
        let fields = parse(source.as_bytes()).unwrap().fields.into_iter();
        fields.filter(|field| !field.is_group).map(|field| field.name).collect::<Vec<_>>()
    };
    assert_eq!(
        names("1 R. 2 HOME. 3 AT. 4 CITY PIC X. 2 WORK. 3 AT. 4 city PIC X OCCURS 1."),
        ["HOME.CITY", "WORK.city(1)"]
    );
    assert_eq!(
        names("2 A. 3 P. 4 X PIC X. 3 Q. 4 X PIC X. 2 B. 3 P. 4 X PIC X."),
        ["A.P.X", "Q.X", "B.X"]
    );
    assert_eq!(names("1 R. 2 X PIC X. 2 X PIC X."), ["X.1", "X.2"]);
}

#[test]
fn faults_name_their_line() {
    for (entry, problem) in [
        ("05 B PIC 99 COMP-N.", "'COMP-N' is not supported"),
        ("05 B USAGE OBJECT REFERENCE.", "'OBJECT' is not supported"),
        ("05 B PIC G(4).", "G is not supported"),
        ("05 B PIC 9 NATIONAL.", "only with PIC N"),
        ("05 B PIC 9 BINARY-LONG.", "no picture"),
        ("05 B PIC X LIKE A.", "found 'LIKE'"),
        ("REPLACE ==A== BY ==B==.", "REPLACE"),
        ("COPY B REPLACING ==A BY B.", "closing =="),
        ("EXEC SQL DECLARE.", "END-EXEC"),
        ("FD F 01 B PIC X.", "a period"),
        ("05 B PIC X(0).", "malformed"),
        ("05 B PIC 9P9.", "malformed"),
        ("05 B PIC S9(39).", "38 digits"),
        ("05 B PIC X COMP.", "binary or packed"),
        ("05 B PIC X 05 C PIC X.", "found '05'"),
        ("88 B VALUE 1 05 C PIC X.", "found 'C'"),
        ("05 B PIC X VALUE 'a.", "closing quote"),
        ("05 B.", "neither"),
        ("05 B PIC X. 10 C PIC X.", "both"),
        ("05 B PIC X. 05 C REDEFINES A PIC X.", "not the item before"),
        ("05 B PIC XX. 05 C REDEFINES B PIC 9 COMP SYNC.", "SYNC"),
        ("05 B PIC X OCCURS 0.", "at most 0"),
        ("05 B PIC XX OCCURS 18446744073709551615.", "16 MiB"),
        ("05 B PIC X OCCURS 70000.", "65536 fields"),
        ("66 B RENAMES Z.", "one item"),
    ] {
        let lines = ["01 R.", "05 A PIC X.", entry];
        let fixed = lines.map(|line| format!("000100 {line:65}00000100"));
        for source in [lines.join("\n"), fixed.join("\n")] {
            let message = parse(source.as_bytes()).unwrap_err().to_string();
            assert!(message.starts_with("line 3: ") && message.contains(problem), "{message}");
        }
    }
    assert!(parse(b"").unwrap_err().to_string().contains("no data"));
}

#[test]
fn a_line_that_may_be_comment_or_code_is_refused() {
    let error = parse(b"       05 A PIC X.\n*      05 B PIC X.\n       05 C PIC X.").unwrap_err();
    assert_eq!(error.record(), Some(2));
}

#[test]
fn the_machine_decides_only_native_integers_and_floats() {
    let book = copybook("5 A PIC 9 COMP. 5 B PIC 9 COMP-5. 5 C COMP-1.", &[], false).unwrap();
    for (encoding, ibm_floats, expected) in [
        (Encoding::Utf8, false, ["u16be", "u16", "f32"]),
        ("cp500".parse().unwrap(), false, ["u16be", "u16be", "f32be"]),
        (Encoding::Cp037, true, ["u16be", "u16be", "ibm32"]),
    ] {
        let record = book.lay_out(Machine::new(encoding, ibm_floats), false).unwrap();
        assert!(record.fields.iter().map(|field| field.type_name().to_string()).eq(expected));
    }
}

#[test]
fn the_encoding_shows_in_the_text() {
    let Record { fields, size, .. } =
        parse(b"5 A PIC X(6). 5 B PIC X(8). 5 C REDEFINES B PIC 9(15) COMP-3.").unwrap();
    let detect = |sample: &[u8]| Signs::count(&fields, sample.chunks(size)).encoding();
    let packed = b"\x00\x31\x32\x33\x34\x35\x36\x3c";
    for text in ["Tim   ", "000123", "a@b.c ", "-1.50+"] {
        assert_eq!(detect(&[&ebcdic(text), &packed[..]].concat()), Some(Encoding::Cp037), "{text}");
        assert_eq!(detect(&[text.as_bytes(), packed].concat()), Some(Encoding::Utf8), "{text}");
    }
    assert_eq!(detect(&ebcdic("AB")), Some(Encoding::Cp037));
    assert_eq!(detect("тут".as_bytes()), Some(Encoding::Utf8));
    assert_eq!([detect(b""), detect(&[0; 99]), detect(&[0xff; 99])], [None; 3]);
}

#[test]
fn the_kind_of_float_shows_in_the_values() {
    let fields = parse(b"5 A COMP-2.").unwrap().fields;
    let is_ibm = |sample: &[u8], encoding| floats_look_ibm(&fields, sample.chunks(8), encoding);
    let values = [1.0, 2.0, 2.5, 100.25, -3.0];
    let ibm = [0x4110u64, 0x4264, 0xc427, 0x4518].map(|top| (top << 48).to_be_bytes()).concat();
    assert!(is_ibm(&ibm, Encoding::Cp037) && is_ibm(&ibm, Encoding::Utf8));
    assert!(!is_ibm(&values.map(f64::to_be_bytes).concat(), Encoding::Cp037));
    assert!(!is_ibm(&values.map(f64::to_le_bytes).concat(), Encoding::Utf8));
    assert!(is_ibm(&[0; 19], Encoding::Cp037) && !is_ibm(&[0; 19], Encoding::Utf8));
}

/// Whether `source` is accepted. If so, it has distinct names, and fields that lie in the record.
fn is_accepted(source: &[u8]) -> bool {
    let book = copybook(source, &[], false);
    let Ok(Record { size, fields, .. }) = book.and_then(|it| it.lay_out(Machine::MAINFRAME, true))
    else {
        return false;
    };
    let names: HashSet<_> = fields.iter().map(|field| field.name.to_lowercase()).collect();
    assert_eq!(names.len(), fields.len());
    let record = vec![0xf1; size];
    let encoding = Signs::count(&fields, [&record[1..]].into_iter()).encoding();
    floats_look_ibm(&fields, [&record[1..]].into_iter(), Encoding::Cp037);
    let layout = Layout::new(Framing::Fixed(size), encoding.unwrap_or(Encoding::Utf8), fields);
    for field in &layout.fields {
        assert!(field.len > 0 && field.end() <= size);
        layout.value(&record, field).ok();
    }
    true
}

const GROUP: &str = "(0[1-4] [ABa]?( OCCURS [1-3]( DEPENDING [AB])?)?( SYNC)?\\.\n){0,3}";
const ITEM: &str = "0[5-6] [ABC]?( REDEFINES [AB])?( OCCURS 2( DEPENDING [AC])?)? \
                    (PIC X|PIC S?9\\([1-3]?[1-9]\\)( COMP(-[35])?| LEADING SEPARATE)?|COMP-[12])\\.\n";
const RENAMING: &str = "(66 [AD] RENAMES [ABC]( OF A)?( THRU [BC])?\\.)?";

#[test]
fn any_structure_is_safe() {
    let sources = format!("({GROUP}{ITEM}){{1,4}}{RENAMING}");
    assert_some_accepted(&*sources, |source| is_accepted(source.as_bytes()));
}

#[test]
fn any_picture_is_safe() {
    let pictures = "([9SVPXNZ*+$B0/,.é-](\\([0-9]{1,2}\\))?|CR){1,5}( COMP(-[36X])?)?";
    assert_some_accepted(pictures, |it| is_accepted(format!("01 A PIC {it}.").as_bytes()));
}

#[test]
fn any_damage_is_safe() {
    assert_some_accepted(prop::collection::vec((0..120usize, any::<u8>()), 1..4), |damage| {
        let mut source =
            *b"000100 01 R.\n000200 05 A PIC X(4) VALUE 'a\n      -  'b'. 88 C VALUE X'0A'.\n\
                            \t05 B PIC S9V9 COMP-3 OCCURS 2.";
        damage.into_iter().for_each(|(at, byte)| source[at % source.len()] = byte);
        is_accepted(&source)
    });
}
