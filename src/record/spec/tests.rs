use super::*;
use crate::record::Encoding;

fn layout() -> Layout {
    let field = |name: &str, path: &[&str]| Field {
        path: path.iter().map(|step| step.to_string()).collect(),
        ..Field::new(name, 0, 1, Kind::TEXT)
    };
    let fields = vec![
        field("HOME.CITY", &["PERSON", "HOME", "ADDRESS", "CITY"]),
        field("WORK.CITY", &["PERSON", "WORK", "ADDRESS", "CITY"]),
        field("TOTAL-AMT", &["PERSON", "TOTAL-AMT"]),
        field("pos[0]", &[]),
        field("pos[1]", &[]),
    ];
    Layout::new(Framing::Fixed(200), Encoding::Utf8, fields)
}

#[test]
fn positions() {
    for (spec, offset, name) in [
        ("8:f64", 8, "f64"),
        ("132:zoned11.2", 132, "zoned11.2"),
        ("0:10", 0, "bytes10"),
        ("13-20:num", 12, "num8"),
        ("1-3", 0, "text3"),
        ("5:I24BE", 5, "i24be"),
        ("1-4:packed.2", 0, "packed4.2"),
        ("0:num10.2", 0, "num10.2"),
        ("14:u16be[3-9]", 14, "u16be[3-9]"),
        ("3:cstr8", 3, "cstr8"),
        ("1-20:Timestamp(%d.%m.%Y, %H:%M)", 0, "timestamp20(%d.%m.%Y, %H:%M)"),
        ("total_amt:num.0", 0, "num1.0"),
        ("record", 0, "bytes200"),
    ] {
        let field = layout().resolve_one(spec).unwrap();
        assert_eq!((field.offset, field.type_name().to_string()), (offset, name.into()));
    }
}

#[test]
fn names() {
    let names = |spec| {
        layout().resolve(spec).unwrap().into_iter().map(|field| field.name).collect::<Vec<_>>()
    };
    assert_eq!(names("total_amt"), ["TOTAL-AMT"]);
    assert_eq!(names("city of address of work"), ["WORK.CITY"]);
    assert_eq!(names("person.home.city"), ["HOME.CITY"]);
    assert_eq!(names("pos"), ["pos[0]", "pos[1]"]);
}

#[test]
fn mistakes_get_a_remedy() {
    for (spec, remedy) in [
        ("city", "HOME.CITY or WORK.CITY"),
        ("totl-amt", "did you mean TOTAL-AMT?"),
        ("0:paked4", "did you mean packed4?"),
        ("0:f24", "f16, f32 or f64"),
        ("199:u16", "past the end"),
        ("18446744073709551615:2", "16 MiB"),
        ("0-4", "count from 1"),
        ("total-amt:down", ":desc"),
        ("0:u8:nocase", "not text"),
        ("amt", "did you mean TOTAL-AMT?"),
        ("7-9:int", "use num"),
        ("7-9:double", "f64"),
        ("7-9:string", "did you mean text?"),
        ("0:date", "as in date10"),
        ("0:u8[3-8]", "u8[0-2]"),
        ("1-9:num(9,2)", "num.2"),
        ("1-9:date(%d/%M/%Y)", "%m for the month"),
        ("total-amt:i32", "the type has 4 bytes"),
        ("2,2", "FROM-TO"),
        ("1.1,1.4", "FROM-TO"),
        ("1-4 desc", "write 1-4:desc"),
        ("total-amt,pos", "for each field"),
    ] {
        let message = layout().resolve_key(spec, false).unwrap_err().to_string();
        assert!(message.contains(remedy), "{message}");
    }
}

#[test]
fn lists_are_split_between_fields() {
    let mut layout = layout();
    layout
        .fields
        .extend(["a, b", "grid[0,1]", "x (y"].map(|name| Field::new(name, 0, 1, Kind::TEXT)));
    let fields = listed(&layout, "x (y, A, B:num,1-9:date(%b %d, %Y),grid[0,1],pos").unwrap();
    let names: Vec<_> = fields.iter().map(|field| &field.name).collect();
    assert_eq!(names, ["x (y", "a, b", "1-9:date(%b %d, %Y)", "grid[0,1]", "pos[0]", "pos[1]"]);
    assert!(listed(&layout, "pos,").is_err());
}

#[test]
fn a_copybooks_field_is_replaced_in_its_place_and_only_once() {
    let mut layout = layout();
    layout.define("total_amt", "total-amt:num").unwrap();
    assert_eq!((layout.fields.len(), &*layout.fields[2].name), (5, "TOTAL-AMT"));
    assert_eq!(layout.fields[2].kind, Kind::Num);
    assert!(layout.define("total-amt", "0:u8").is_err());
    layout.define("new", "0:u8").unwrap();
    assert!(layout.define("NEW", "1:u8").is_err());
}

#[test]
fn a_key_is_accepted_just_if_it_lies_inside_the_record() {
    let (layout, mut rng) = (layout(), fastrand::Rng::with_seed(1));
    for kind in crate::record::samples::TYPES {
        let len = parse_spelled(kind, None).unwrap().1;
        for offset in [0, rng.usize(..300), 200 - len, 201 - len] {
            for spec in
                [format!("{offset}:{kind}:desc"), format!("{}-{}:{kind}", offset + 1, offset + len)]
            {
                let places = layout
                    .resolve_key(&spec, false)
                    .ok()
                    .map(|it| (it[0].field.offset, it[0].field.len));
                assert_eq!(places, (offset + len <= 200).then_some((offset, len)), "{spec}");
            }
        }
    }
}

#[test]
fn any_accepted_key_can_be_read() {
    let pieces: [&[&str]; 6] = [
        &["0", "7", "199", "1-4", "9-2", "197-204", "pos", ""],
        &[":", ":", ":", ""],
        &["u", "i", "f", "ibm", "text", "num", "packed", "zoned", "real", "date", "cstr", "é", ""],
        &["", "", "0", "4", "32", "999"],
        &["", "", "", "be", ".2", ".-3", ".99", "[0-3]", "[9-1]", "(%Y)", "(é"],
        &["", ":desc", ":nocase"],
    ];
    let (layout, mut rng, mut accepted) = (layout(), fastrand::Rng::with_seed(1), 0);
    for _ in 0..5000 {
        let spec = pieces.map(|choices| choices[rng.usize(..choices.len())]).concat();
        for Part { field, .. } in layout.resolve_key(&spec, false).unwrap_or_default() {
            assert!(field.len > 0 && field.end() <= 200, "{spec}");
            _ = layout.value(&[0x31; 200], &field);
            accepted += 1;
        }
    }
    assert!((100..4000).contains(&accepted), "{accepted}");
}

/// The fields of a list with commas between them.
fn listed(layout: &Layout, list: &str) -> crate::Result<Vec<super::Field>> {
    let each = layout.split_fields(list).into_iter().map(|spec| layout.resolve(spec));
    Ok(each.collect::<crate::Result<Vec<_>>>()?.concat())
}
