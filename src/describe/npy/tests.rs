use proptest::prelude::*;

use super::*;
use crate::describe::testing::assert_some_accepted;
use crate::record::{Framing, Kind, Layout, spec::parse_type};

fn read_text(text: &str) -> Result<Header> {
    Header::read(&mut &envelope::wrap(text)[..])
}

fn read(descr: &str, shape: &str) -> Result<Header> {
    read_text(&format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}}}"))
}

/// Each field as `name@offset:type`, then the size of the record.
fn layout(descr: &str, shape: &str) -> String {
    let header = read(descr, shape).unwrap();
    let describe = |f: &Field| format!("{}@{}:{} ", f.name, f.offset, f.type_name());
    format!("{}={}", header.fields.iter().map(describe).collect::<String>(), header.record_size)
}

fn written(header: &Header) -> String {
    format!("{} {}", header.dtype.descr(), header.row_shape.tuple())
}

#[test]
fn plain_arrays_have_a_value_or_columns() {
    for (descr, shape, expected) in [
        ("'>i2'", "(3,)", "value@0:i16be =2"),
        ("'|b1'", "(0,)", "value@0:bool =1"),
        ("'<M8[25s]'", "(3,)", "value@0:datetime[25s] =8"),
        ("'<U3'", "(3L, 1L)", "c0@0:text3 (UTF-32) =12"),
        ("'<c8'", "(3,)", "value.re@0:f32 value.im@4:f32 =8"),
        ("'<f2'", "(3, 2, 2)", "c0@0:f16 c1@2:f16 c2@4:f16 c3@6:f16 =8"),
    ] {
        assert_eq!(layout(descr, shape), expected);
    }
}

#[test]
fn structs_are_flattened() {
    let descr = r#"[(('Title', u'it\'s'), '|S2'), ('', '|V2'), ("o", [('\xe9', '|V1')], (2,)),
                    ('none', '<f8', (0,)), ('m', '|u1', (1, 2)), ('', '|V1')]"#;
    assert_eq!(
        layout(descr, "(3,)"),
        "it's@0:text2 o[0].é@4:bytes1 o[1].é@5:bytes1 m[0][0]@6:u8 m[0][1]@7:u8 =9"
    );
    assert_eq!(layout("[('x', '|i1')]", "(3, 2)"), "c0.x@0:i8 c1.x@1:i8 =2");
}

#[test]
fn refusals_give_the_reason() {
    let deep = "[('a', ".repeat(100_000);
    let long_name = format!("[('{}', '|u1', (60000,))]", "n".repeat(1000));
    for (descr, shape, reason) in [
        ("[('a', '|O')]", "(3,)", "Python objects"),
        ("'<f16'", "(3,)", "long double"),
        ("'<i3'", "(3,)", "unknown"),
        ("'<f8'", "()", "no axes"),
        ("'<f8'", "(3, 0)", "empty"),
        ("[('a', [], (4294967296, 4294967296))]", "(3,)", "empty"),
        ("'<f8'", "(3, 4294967296, 4294967296)", "16 MiB"),
        ("'|u1'", "(3, 65537)", "65536 fields"),
        ("'<f8'", "(18446744073709551615,)", "larger than any file"),
        ("'<f8'", "(-1,)", "literal"),
        ("[('a.b', '|u1'), ('a', [('b', '|u1')])]", "(3,)", "two fields"),
        (&deep, "(3,)", "nests"),
        (&long_name, "(3,)", "512 bytes"),
    ] {
        let message = read(descr, shape).unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
    let fortran =
        |shape| read_text(&format!("{{'descr':'<f8','fortran_order':True,'shape':{shape}}}"));
    assert!(fortran("(2,3)").unwrap_err().to_string().contains("Fortran"));
    assert!(fortran("(2,)").is_ok());
}

#[test]
fn reads_the_whole_header_and_no_more() {
    let bytes = read("'<u8'", "(1,)").unwrap().to_bytes(7);
    let file = [&bytes[..], b"data"].concat();
    let mut rest = &file[..];
    assert_eq!(Header::read(&mut rest).unwrap().records, 7);
    assert_eq!(rest, b"data");
    for len in 0..bytes.len() {
        assert!(Header::read(&mut &bytes[..len]).unwrap_err().to_string().contains("ends before"));
    }
}

#[test]
fn writes_the_lowest_version_that_serves() {
    let many: String = (0..5000).map(|at| format!("('field{at}', '|u1'), ")).collect();
    for (members, version) in [("('größe', '<f4')", 1), (&many, 2), ("('名', '<f4')", 3)] {
        let header = read(&format!("[{members}]"), "(1,)").unwrap();
        assert_eq!(header.to_bytes(1)[MAGIC.len()], version);
    }
}

#[test]
fn rows_are_the_same_however_they_are_spelled() {
    let same =
        |descr, shape| read("'|u1'", "(1, 2)").unwrap().same_rows(&read(descr, shape).unwrap());
    assert!(same("'>u1'", "(9, 2)"));
    assert!(!same("'|i1'", "(1, 2)") && !same("'|u1'", "(1, 1, 2)"));
}

#[test]
fn selecting_keeps_a_plain_array_plain() {
    for (descr, shape, chosen, expected) in [
        ("'<f4'", "(5,)", &[0][..], "'<f4' ()"),
        ("'<f4'", "(5, 2, 2)", &[3, 0], "'<f4' (2,)"),
        ("'<c8'", "(5, 2)", &[2, 3], "'<c8' (1,)"),
        ("'<c8'", "(5,)", &[1], "[('value.im', '<f4')] ()"),
        ("[('a', '>m8'), ('b', '<U2')]", "(5,)", &[1, 0], "[('b', '<U2'), ('a', '>m8')] ()"),
    ] {
        let header = read(descr, shape).unwrap();
        let fields: Vec<Field> = chosen.iter().map(|at| header.fields[*at].clone()).collect();
        assert_eq!(written(&header.select(&fields).unwrap()), expected);
    }
}

#[test]
fn describes_raw_records() {
    let field = |name, offset, text| {
        let (kind, len) = parse_type(text, None).unwrap();
        Field::new(name, offset, len, kind)
    };
    let describe = |fields: &[Field], size, encoding| {
        Header::describing(fields, size, encoding).map(|header| written(&header))
    };
    assert_eq!(describe(&[field("value", 0, "u32be")], 4, Encoding::Utf8).unwrap(), "'>u4' ()");
    assert_eq!(describe(&[], 4, Encoding::Utf8).unwrap(), "'|V4' ()");

    let group = Field { is_group: true, ..Field::new("all", 0, 8, Kind::Bytes) };
    let fields = [group, field("b", 4, "text2"), field("a", 0, "i24")];
    assert_eq!(
        describe(&fields, 8, Encoding::Utf8).unwrap(),
        "[('a', '|V3'), ('', '|V1'), ('b', '|S2'), ('', '|V2')] ()"
    );
    assert!(describe(&fields, 8, Encoding::Cp037).unwrap().contains("('b', '|V2')"));
    assert!(describe(&[field("a", 0, "u16"), field("b", 1, "u8")], 2, Encoding::Utf8).is_err());
}

fn descr() -> impl Strategy<Value = String> {
    let scalar = "'[<>|](b1|[iu][1248]|f[248]|c8|[SUV][0-3]|[Mm]8(\\[2?(D|ns)\\])?)'";
    scalar.prop_recursive(3, 12, 3, |inner| {
        let member = ("([a-zé名]|\\\\[n']){0,3}", inner, "(, \\(([0-3],){0,2}\\))?")
            .prop_map(|(name, descr, shape)| format!("('{name}', {descr}{shape})"));
        prop::collection::vec(member, 0..4).prop_map(|members| format!("[{}]", members.join(", ")))
    })
}

#[test]
fn what_is_written_reads_back() {
    let headers = (descr(), "\\(1,([1-3],){0,2}\\)", any::<u32>());
    assert_some_accepted(headers, |(descr, shape, records)| {
        let Ok(header) = read(&descr, &shape) else { return false };
        let bytes = header.to_bytes(records.into());
        assert!(bytes.len().is_multiple_of(64) && bytes.len() == header.to_bytes(u64::MAX).len());
        let again = Header::read(&mut &bytes[..]).unwrap();
        assert!(again.same_rows(&header) && again.records == u64::from(records));

        let record = vec![0; header.record_size];
        let layout = Layout::new(Framing::Fixed(record.len()), Encoding::Utf8, header.fields);
        assert!(layout.fields.windows(2).all(|pair| pair[0].end() <= pair[1].offset));
        assert!(layout.fields.iter().all(|field| layout.value(&record, field).is_ok()));
        true
    });
}

#[test]
fn any_damage_is_safe() {
    let header = read("[('a', '<M8[s]', (2,)), ('b', [('c', '|S3')])]", "(1, 2)").unwrap();
    assert_some_accepted(prop::collection::vec((0..128usize, any::<u8>()), 1..3), |damage| {
        let mut bytes = header.to_bytes(1);
        damage.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        Header::read(&mut &bytes[..]).is_ok()
    });
}
