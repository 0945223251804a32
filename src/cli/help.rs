//! The prose of the help and the manual page.

use std::fmt::Write;

/// A part of the reference: a paragraph, then terms and their meanings.
pub struct Section {
    pub title: &'static str,
    pub text: &'static str,
    pub terms: &'static [(&'static str, &'static str)],
}

pub const DESCRIPTION: [&str; 3] = [
    "extsort sorts fixed-size binary records, lines of text, CSV, mainframe files with a COBOL \
     copybook, and NumPy arrays, within a budget of memory. It can filter, total and join them on \
     the way, and write CSV, JSON Lines or Parquet. What does not fit in memory is sorted in runs \
     on disk, and merged.",
    "The output depends only on the input and the options that describe the result. Records with \
     equal keys keep their input order. Memory, threads and the CPU never change a byte.",
    "An output file appears whole or not at all, and a sort's may be its input. A dash is standard input or \
     output. Without layout options, an input named .csv, .tsv or .npy describes itself, and any \
     other is taken for an array of u64. A size is written 4096, 256M, 1.5G or 25%.",
];

pub const REFERENCE: [Section; 5] = [
    Section {
        title: "Fields",
        text: "A key is a field, then any of :desc, :nocase and :unicode. Missing values come last.",
        terms: &[
            ("OFFSET:TYPE", "A type at an offset from 0, as in 8:f64"),
            ("OFFSET:LENGTH", "So many bytes, as in 0:10"),
            ("FROM-TO[:KIND]", "Columns from 1, inclusive, as in 13-20:num"),
            ("NAME[:KIND]", "From --field, a copybook, an array or a CSV header"),
        ],
    },
    Section {
        title: "Types",
        text: "N is a length in bytes. A kind is a type without it.",
        terms: &[
            ("u8..u128, i8..i128", "Integers; add be for big-endian, or [0-2] for some bits"),
            ("f16, f32, f64", "IEEE floats; ibm32 and ibm64 are IBM's"),
            ("bytesN, textN, cstrN", "Bytes, text, and text that ends at a zero byte"),
            ("numN[.SCALE], realN", "An exact number, and a float, written as text"),
            ("packedN[.SCALE]", "COMP-3; zonedN[.SCALE] is display digits with a sign"),
            ("date, timestamp", "ISO 8601, or a spelling such as date(%d/%m/%Y)"),
        ],
    },
    Section {
        title: "Expressions",
        text: "--where takes tests of fields, as in \"amount > 0 and cur in ('EUR', 'USD')\".",
        terms: &[
            ("= != < <= > >=", "A field against a constant or another field"),
            ("in (...)", "Any of some constants; also not in"),
            ("is missing", "A blank number, or NaN; also is not missing"),
            ("not, and, or", "Binding in that order; also !, && and ||, and brackets"),
            ("-10.50, 'text'", "Constants; also x'C1C2', true and '2024-02-29'"),
        ],
    },
    Section {
        title: "Exit status",
        text: "",
        terms: &[
            ("0", "Done"),
            ("1", "check found disorder or different records"),
            ("2", "Any error"),
        ],
    },
    Section {
        title: "Environment",
        text: "",
        terms: &[("TMPDIR", "The folder for runs, unless --temp-dir names one")],
    },
];

/// [`REFERENCE`] as plain text.
pub fn reference() -> String {
    let mut out = String::new();
    for Section { title, text, terms } in &REFERENCE {
        let _ = writeln!(out, "{title}:");
        if !text.is_empty() {
            let _ = writeln!(out, "  {text}");
        }
        let width = terms.iter().map(|(term, _)| term.len()).max().unwrap_or_default();
        for (term, meaning) in *terms {
            let _ = writeln!(out, "  {term:width$}  {meaning}");
        }
        out.push('\n');
    }
    out.trim_end().into()
}

/// What a command is for, and examples of it.
pub fn introduction(about: &str, examples: &[&str]) -> String {
    format!("{about}\n\n  {}", examples.join("\n  "))
}

/// What `-h` prints, within 24 lines of 80 columns.
pub fn brief(command: clap::Command, usage: &str) -> String {
    let commands: Vec<_> = command.get_subcommands().map(clap::Command::get_name).collect();
    let commands = match commands.is_empty() {
        true => String::new(),
        false => format!("Commands: {}\n", commands.join(" ")),
    };
    let is_about_itself = |arg: &clap::Arg| matches!(arg.get_long(), Some("help" | "version"));
    let template = format!(
        "{}\n\nUsage: {usage}\n{commands}\n{{options}}\n\n\
         A FIELD is 8:f64 (offset), 13-20:num (columns) or a name. --help has the rest.",
        command.get_long_about().unwrap_or_default(),
    );
    let mut command = command
        .mut_args(|arg| {
            if is_about_itself(&arg) { arg.hide(true) } else { arg.hide_possible_values(true) }
        })
        .help_template(template);
    command.render_help().to_string()
}
