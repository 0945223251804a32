//! Finds fields, columns and conditions by name.

use crate::error::{Error, Result, nearest, quoted};
use crate::options::{CSV, DELIMITER, FIELD, HEADER, KEY, SHOW_FIELDS, WHERE};
use crate::record::{Condition, Field, Layout, MAX_FIELDS, Position};

/// Names match in any letter case and with blanks around them, and `-` is `_`.
pub fn plain_name(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

impl Layout {
    /// The fields that `name` stands for, or `None` if it is nobody's name. An array's name stands
    /// for all its members.
    pub(super) fn named(&self, name: &str) -> Result<Option<Vec<Field>>> {
        let wanted = plain_name(name);
        let matching = |test: &dyn Fn(&Field) -> bool| {
            let found: Vec<Field> = self.fields.iter().filter(|it| test(it)).cloned().collect();
            (!found.is_empty()).then_some(found)
        };
        let is_member = |field: &Field| {
            let name = plain_name(&field.name);
            let rest = name.strip_prefix(&wanted).filter(|_| field.position != Position::Cell);
            rest.is_some_and(|rest| rest.starts_with(['.', '[', '(']))
        };

        let found = matching(&|field| field.name == name)
            .or_else(|| matching(&|field| plain_name(&field.name) == wanted))
            .or_else(|| matching(&|field| is_qualified_by(field, &wanted)));
        match found {
            Some(found) if found.len() > 1 => {
                let names: Vec<&str> = found.iter().take(4).map(|field| &*field.name).collect();
                Err(Error::usage(format!("{} fields are named {}", found.len(), quoted(name)))
                    .remedy(format!("say which, as in {}", names.join(" or "))))
            }
            Some(found) => Ok(Some(found)),
            None => Ok(matching(&is_member).or_else(|| Some(vec![self.implied(&wanted)?]))),
        }
    }

    /// The field with a name that needs no definition: `col3`, or the whole `record` or `line`.
    fn implied(&self, name: &str) -> Option<Field> {
        match self.dialect() {
            // An empty input has no columns, and so no name is wrong. Names are spread over the
            // columns, or else a total would seem to be part of the key.
            Some(dialect) if dialect.columns == 0 && !name.contains(':') => {
                let spread = |sum, byte| (31 * sum + usize::from(byte)) % MAX_FIELDS;
                let offset = name.bytes().fold(0, spread);
                Some(Field { name: name.into(), offset, ..self.fields[0].clone() })
            }
            Some(_) => self.column_numbered(name).map(|at| self.fields[at].clone()),
            None => Some(self.whole_record()).filter(|whole| whole.name == name),
        }
    }

    /// The place among the fields of the column with a `name` such as `col3`.
    pub(super) fn column_numbered(&self, name: &str) -> Option<usize> {
        let number: usize = name.strip_prefix("col")?.parse().ok()?;
        let columns = self.fields.len().min(self.dialect()?.columns as usize);
        number.checked_sub(1).filter(|at| *at < columns)
    }

    /// The condition that `name` stands for, unless it is a field's name or nobody's.
    pub fn condition(&self, name: &str) -> Result<Option<&Condition>> {
        let wanted = plain_name(name);
        let is_named = |it: &&Condition| {
            let path = it.field.path.iter().chain([&it.name]).cloned().collect();
            plain_name(&it.name) == wanted
                || is_qualified_by(&Field { path, ..it.field.clone() }, &wanted)
        };
        match self.conditions.iter().filter(is_named).collect::<Vec<_>>()[..] {
            [] => Ok(None),
            _ if self.fields.iter().any(|field| plain_name(&field.name) == wanted) => Ok(None),
            [only] => Ok(Some(only)),
            [first, ..] => {
                let example = format!("{}.{}", first.field.name, first.name);
                Err(Error::usage(format!("several conditions are named {}", quoted(name)))
                    .remedy(format!("say which, as in {example}")))
            }
        }
    }

    /// The field's name that `name` is most likely a misspelling or the end of.
    pub fn nearest_name(&self, name: &str) -> Option<&str> {
        nearest(name, self.fields.iter().map(|field| &*field.name))
    }

    /// The error for a `spec` that names no field.
    pub(super) fn unknown(&self, spec: &str) -> Error {
        Error::usage(format!("no field is named {}", quoted(spec))).remedy(self.naming_remedy(spec))
    }

    fn naming_remedy(&self, spec: &str) -> String {
        let written = spec.split_once(':').map_or(spec, |(name, _)| name);
        let name = plain_name(written);
        let is_field = |spec: &str| self.resolve_key(spec, false).is_ok();
        let conditions = || self.conditions.iter().map(|it| &*it.name);
        let mut below = self.names_below.iter();

        if conditions().any(|condition| plain_name(condition) == name) {
            return "that is a condition, which can only stand alone in a filter".into();
        }
        if let Some(key) = key_for_dfsort(spec) {
            return format!("write {key}, with one {KEY} for each field");
        }
        let number = name.strip_prefix("col").unwrap_or(&name);
        if number.starts_with(|c: char| c.is_ascii_digit())
            && number.bytes().all(|byte| b"0123456789.,-nr".contains(&byte))
        {
            return match self.dialect() {
                Some(dialect) => format!("give a column's name, or col1 to col{}", dialect.columns),
                None => format!(
                    "write columns as FROM-TO, with one {KEY} for each, or give {DELIMITER} and then col2 for a cell"
                ),
            };
        }
        if let Some((lines, _)) = below.find(|(_, other)| plain_name(other) == name) {
            return format!(
                "give {}, since a later line has that name",
                HEADER.with(lines.to_string())
            );
        }
        if let Some((first, _)) = spec.split_once(',')
            && is_field(first)
        {
            return format!("give one {KEY} for each field");
        }
        if let Some((field, flag)) = spec.rsplit_once(' ')
            && ["asc", "desc"].contains(&&*flag.to_ascii_lowercase())
        {
            return format!("write {}:{}", field.trim(), flag.to_ascii_lowercase());
        }
        match self.nearest_name(written).or_else(|| nearest(written, conditions())) {
            Some(near) if near.contains(' ') => {
                format!("did you mean {near}? In {WHERE}, write `{near}`")
            }
            Some(near) => format!("did you mean {near}?"),
            None if self.fields.is_empty() => {
                format!("name it with {}", FIELD.with("NAME=OFFSET:TYPE"))
            }
            None if matches!(&self.fields[..], [only] if only.name == "value") => {
                format!(
                    "if it is a column of delimited text, give {CSV}; {SHOW_FIELDS} lists the names"
                )
            }
            None => format!("{SHOW_FIELDS} lists the names"),
        }
    }
}

/// The key that means the same as the first of some DFSORT fields, such as `13,8,ZD,D`.
fn key_for_dfsort(spec: &str) -> Option<String> {
    let spec = spec.trim_matches(['(', ')']).to_ascii_lowercase();
    let [start, len, format, ref rest @ ..] = spec.split(',').collect::<Vec<_>>()[..] else {
        return None;
    };
    let (start, len): (u16, u16) = (start.parse().ok()?, len.parse().ok()?);
    let kind = match format {
        "ch" => String::new(),
        "zd" => ":zoned".into(),
        "pd" => ":packed".into(),
        "bi" => ":bytes".into(),
        "fi" => format!(":i{}be", 8 * u32::from(len)),
        "csf" | "fs" => ":num".into(),
        _ => return None,
    };
    let end = start.checked_add(len)?.checked_sub(1)?;
    let order = if rest.first() == Some(&"d") { ":desc" } else { "" };
    Some(format!("{start}-{end}{kind}{order}"))
}

/// Whether `wanted` is `group.name` or `name of group`. Groups between the two may be left out.
fn is_qualified_by(field: &Field, wanted: &str) -> bool {
    let steps = wanted.rsplit(" of ").flat_map(|step| step.rsplit(" in "));
    let steps: Vec<&str> = steps.flat_map(|step| step.split('.')).map(str::trim).collect();
    let mut steps = steps.into_iter().rev();
    let mut path = field.path.iter().rev().map(|step| plain_name(step));
    path.next().as_deref() == steps.next() && steps.all(|step| path.any(|group| group == step))
}
