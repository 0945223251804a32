//! Text files, saved in every way.

use extsort::Schema;

use crate::model::{pick, random_resources, run, seeds};
use crate::sandbox::{Sandbox, refused, sorted, text};

fn encode(text: &str, encoding: &str) -> Vec<u8> {
    let ebcdic = |c| {
        b"\x40\x05\x25\x0d\x81\x82\xc2\x51\xc8\xe3"
            [" \t\n\rabBéHT".chars().position(|it| it == c).unwrap()]
    };
    match encoding {
        "utf-16le" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16be" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        "latin1" => text.chars().map(|c| c as u8).collect(),
        "cp037" => text.chars().map(ebcdic).collect(),
        _ => text.into(),
    }
}

#[test]
fn ragged_lines_in_any_form_agree_with_a_plain_sort() {
    for (seed, mut rng) in seeds(150) {
        let encoding =
            pick(&mut rng, &["utf-8", "utf-8", "utf-16le", "utf-16be", "latin1", "cp037"]);
        let is_unicode = encoding.starts_with("utf");
        let letters = &[' ', 'a', 'b', 'B', 'é', '\t', 'Ċ', '\u{a00}', '😀']
            [..if is_unicode { 9 } else { 6 }];
        let (longest, prefix, endings) = (
            pick(&mut rng, &[2, 12, 90]),
            "b".repeat(pick(&mut rng, &[0, 0, 30, 400])),
            pick(&mut rng, &[&["\n"][..], &["\r\n"], &["\n", "\r\n"]]),
        );
        let mut lines: Vec<(String, &str)> =
            (0..pick(&mut rng, &[1, 5, 150_000 / (longest + prefix.len() + 9)]))
                .map(|_| {
                    (
                        prefix
                            .chars()
                            .chain((0..rng.usize(..=longest)).map(|_| pick(&mut rng, letters)))
                            .collect(),
                        pick(&mut rng, endings),
                    )
                })
                .collect();
        if rng.u8(..4) == 0 {
            let at = rng.usize(..lines.len());
            lines[at].0 += &format!("{}{}", " ".repeat(40_000), pick(&mut rng, letters));
        }

        let (header, trailer) = (rng.usize(..3), rng.usize(..3));
        let before = format!(
            "{}{}",
            if is_unicode && rng.bool() { "\u{feff}" } else { "" },
            "H\n".repeat(header)
        );
        let after = format!(
            "{}{}",
            "T\r\n".repeat(trailer),
            if encoding != "cp037" && rng.bool() { "\x1a" } else { "" }
        );
        let joined = |lines: &[(String, &str)]| {
            lines.iter().flat_map(|(body, ending)| [body.as_str(), ending]).collect::<String>()
        };
        let mut body = joined(&lines);
        if let ([.., (_, previous), (last, own)], 0, true) = (&mut lines[..], trailer, rng.bool())
            && !last.is_empty()
        {
            body.truncate(body.len() - own.len());
            *own = *previous;
        }

        let (from, len, nocase) =
            (prefix.len() + rng.usize(..3), pick(&mut rng, &[1, 9, 50_000]), rng.bool());
        let key = format!("{from}:{len}:unicode{}", if nocase { ":nocase" } else { "" });
        let schema = Schema::new()
            .lines()
            .encoding(encoding)
            .columns("chars")
            .header(header as u64)
            .trailer(trailer as u64)
            .key(key);
        let count = lines.len();
        lines.retain(|(body, _)| !body.is_empty());
        let cell = |body: &str| {
            if nocase { body.to_uppercase() } else { body.into() }
                .chars()
                .skip(from)
                .take(len)
                .collect::<Vec<char>>()
        };
        let mut keyed: Vec<_> = lines.into_iter().map(|line| (cell(&line.0), line)).collect();
        keyed.sort_by(|(a, _), (b, _)| {
            (0..a.len().max(b.len()))
                .map(|at| a.get(at).unwrap_or(&' ').cmp(b.get(at).unwrap_or(&' ')))
                .find(|order| order.is_ne())
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let lines: Vec<_> = keyed.into_iter().map(|(_, line)| line).collect();

        let (sort, input) = (
            random_resources(&mut rng).schema(schema),
            encode(&format!("{before}{body}{after}"), encoding),
        );
        let (output, report) = run(&mut rng, &sort, &[input], false)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(
            output == encode(&format!("{before}{}{after}", joined(&lines)), encoding),
            "seed {seed}: {sort:?}"
        );
        assert_eq!(report.empty_lines, (count - lines.len()) as u64, "seed {seed}");
        let (merged, _) = run(&mut rng, &sort, std::slice::from_ref(&output), true).unwrap();
        assert!(merged == output, "seed {seed}");
    }
}

#[test]
fn blank_lines_after_a_trailer_stay_with_it() {
    for end in [" \n", "\n  ", " \r\n\x1a\r\n"] {
        let output = sorted("--lines --trailer 1", format!("z\na\nTRL\n{end}"));
        assert_eq!(output, format!("a\nz\nTRL\n{end}").as_bytes());
    }
}

#[test]
fn odd_ends_of_files() {
    for (options, input, expected) in [
        ("", "", ""),
        ("", "b", "b\n"),
        ("", "b\ra\r", "a\rb\r"),
        ("", "b\r\na\r", "a\r\nb\r\n"),
        ("", "b\na\x1a", "a\nb\n\x1a"),
        ("", "\u{feff}", "\u{feff}"),
        ("", "b\r\na\r\n\x1a\r\n", "a\r\nb\r\n\x1a\r\n"),
        ("--header 1", "h", "h\n"),
        ("--header 1", "h\r\nb", "h\r\nb\r\n"),
        ("--trailer 1", "b\na\nend", "a\nb\nend"),
        ("--trailer 1", "b\na\nend\n\n", "a\nb\nend\n\n"),
        ("--select 3-4,1-1", "b x\na\n", "  a\nx b\n"),
    ] {
        assert_eq!(text(&sorted(&format!("--lines {options}"), input)), expected, "{input:?}");
    }
    refused("--lines --header 2 --trailer 1", "a\nb\n", &["fewer lines"]);
}

#[test]
fn columns_count_what_makes_the_lines_equally_long() {
    let filler = "zz 5\n".repeat(30_000);
    for wide in ["éé 1\n", "é 1\n"] {
        assert!(
            sorted("--lines -S 64K --key 4-4:num", format!("{filler}{wide}"))
                == format!("{wide}{filler}").as_bytes()
        );
    }
    // Both measures fit until the last line, and the key is valid only in the right one.
    let accented = "é5x\n".repeat(30_000);
    assert!(
        sorted("--lines -S 64K --key 3-3:num", format!("{accented}ab1x\n"))
            == format!("ab1x\n{accented}").as_bytes()
    );
    refused("--lines -S 64K --key 4-4", format!("éé 1\n{filler}z\n"), &["line 1", "--columns"]);
    assert_eq!(text(&sorted("--lines --key 1-1", "bé\na\n")), "a\nbé\n");
    assert_eq!(sorted("--lines --key 3-3", b"\xe9 2\na 1 x\n"), b"a 1 x\n\xe9 2\n");
}

#[test]
fn doubts_name_their_option() {
    refused("--lines --key 1-3:num", "Title\n\nabc\n 12\n", &["line 1", "--header 1"]);
    refused("--lines", encode("b\na\n", "utf-16be"), &["--encoding utf-16be"]);
    refused("--lines", encode("Яковлев\nАбрамов\n", "utf-16le"), &["--encoding utf-16le"]);
    refused("--lines", b"\xff\xfe\0\0a\0\0\0\n\0\0\0", &["UTF-32"]);
    refused("--lines --key 1-1:num", "1\nEND\n", &["line 2", "--trailer"]);
    refused("--lines --encoding latin1", "\u{feff}a\n", &["byte-order mark"]);
    refused("--lines --key 0:u32", "abcd\n", &["line of text"]);
    refused("--lines -S 1M", format!("a\n{}\n", "x".repeat(3 << 20)), &["line 2", "--memory"]);
    let sandbox = Sandbox::new().with("a", "a\n").with("b", encode("\u{feff}b\n", "utf-16le"));
    sandbox.refuses("extsort --lines a b -o out", &["b: ", "encoding"]);
}

#[test]
fn one_long_line_adds_only_itself_to_the_disk_used() {
    let short: String = (0..200_000).map(|at| format!("{}\n", at % 7)).collect();
    let long = format!("3{}x\n", " ".repeat(2_000_000));
    let sandbox = Sandbox::new().with("in", format!("{short}{long}{short}"));
    sandbox.run(
        "extsort --lines -S 1M --stats stats in out && extsort check --lines out --against in",
    );
    assert!(
        sandbox.json("stats")["temp_bytes"].as_u64().unwrap() < 2 * sandbox.read("in").len() as u64
    );
    assert!(text(&sandbox.read("out")).contains(&format!("3\n{long}4\n")));
}
