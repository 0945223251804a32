//! COPY, conditions, and the statements that are skipped.

use super::*;
use crate::record::{Constant, Decimal};

fn with_members(source: &str, members: &[(&str, &str)]) -> Result<String> {
    copybook(source, members, false)?.lay_out(Machine::MAINFRAME, false).map(described)
}

#[test]
fn other_statements_are_skipped() {
    let source = "DATA DIVISION. FILE SECTION. EXEC SQL INCLUDE SQLCA END-EXEC
                  EXEC SQL DECLARE T TABLE (A CHAR(1), B DECIMAL(5, 2)) END-EXEC.
                  FD SALES RECORDING MODE IS F RECORD CONTAINS 7 CHARACTERS.
                  01 R. 05 AB PIC X(4). 78 LIMIT VALUE 9. 05 C PIC 9(5) COMP-3.";
    assert_eq!(layout(source), PLAIN);
    assert_eq!(layout("5 BINARY-LONG PIC X."), "BINARY-LONG@0:text1 =1");
}

#[test]
fn members_are_copied_with_their_replacements() {
    let members = [
        ("TAGGED", "       05 :T:-ID PIC X(LEN).\n       COPY INNER."),
        ("INNER", "05 :t:-N PIC 9."),
        ("PLAIN", "01 OLD-R. 05 OLD-A-IN PIC X VALUE 'OLD-R'."),
    ];
    for (source, expected) in [
        (
            "COPY TAGGED REPLACING ==:T:== BY ==A==, ==(LEN)== BY ==(3)==.",
            "A-ID@0:text3 A-N@3:zoned1 =4",
        ),
        ("COPY 'PLAIN' OF LIB SUPPRESS.", "OLD-R@0:text1 OLD-A-IN@0:text1 =1"),
        (
            "01 R. 02 X PIC X. COPY PLAIN REPLACING ==01 OLD-R.== BY ==02 G.== X BY 99.",
            "R@0:text3 X@0:text1 G@1:text2 OLD-A-IN@1:zoned2 =3",
        ),
        ("COPY PLAIN REPLACING LEADING ==OLD-== BY ====.", "R@0:text1 A-IN@0:text1 =1"),
        (
            "COPY PLAIN REPLACING TRAILING ==IN== BY ==OUT== OLD BY NEW.",
            "OLD-R@0:text1 OLD-A-OUT@0:text1 =1",
        ),
        (
            "1 R. EXEC SQL INCLUDE INNER END-EXEC. 5 Z PIC X.",
            "R@0:text2 :t:-N@0:zoned1 Z@1:text1 =2",
        ),
    ] {
        assert_eq!(with_members(source, &members).unwrap(), expected, "{source}");
    }
}

#[test]
fn a_fault_in_a_member_names_that_member() {
    let wide = "COPY EMPTY. ".repeat(100);
    let members = [
        ("WORD", "\n05 A PIC Q."),
        ("BARE", "\n\n05 A."),
        ("LOOP", "COPY LOOP."),
        ("WIDE", &wide),
        ("WIDER", &wide.replace("EMPTY", "WIDE")),
    ];
    for (member, start) in [
        ("WORD", "WORD: line 2: picture"),
        ("BARE", "BARE: line 3: the item has neither"),
        ("LOOP", "LOOP: line 1: COPY nests"),
        ("WIDER", "WIDE: line 1: the copied members"),
    ] {
        let message = with_members(&format!("COPY {member}."), &members).unwrap_err().to_string();
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn conditions_have_the_values_that_their_item_compares_with() {
    let source = b"5 N PIC 9V9 OCCURS 2. 88 LOW VALUES ZERO, -1.5 THRU 2 WHEN SET TO FALSE IS 9.
        5 PIC XX. 88 ODD VALUE 'it''' & 's' ZEROS 07 ALL '*' X'0aFF' HIGH-VALUES.
        88 UNUSABLE VALUE G'ab'.";
    let conditions = parse(source).unwrap().conditions;
    let subjects: Vec<_> = conditions.iter().map(|it| (&*it.name, it.field.offset)).collect();
    assert_eq!(subjects, [("LOW(1)", 0), ("LOW(2)", 2), ("ODD", 4)]);
    let number = |digits: i128, scale| Constant::Number(Decimal { scale, ..digits.into() });
    assert_eq!(conditions[1].values, [(number(0, 0), None), (number(-15, 1), Some(number(2, 0)))]);
    let texts = [
        Constant::Text("it's".into()),
        Constant::All("0".into()),
        Constant::Text("07".into()),
        Constant::All("*".into()),
        Constant::Hex(vec![10, 255]),
        Constant::AllBytes(255),
    ];
    assert_eq!(conditions[2].values, texts.map(|text| (text, None)));
}
