//! Fields and keys as users write them: `8:f64`, `0:10`, `13-20:num`, `amount:desc`.

mod kind;
mod name;
#[cfg(test)]
mod tests;

use super::{Field, Framing, Kind, Layout, MAX_RECORD, Part, Position};
use crate::error::{Error, Result, quoted};
use crate::options::{DELIMITER, LINES, RECORD_SIZE};
use kind::parse_spelled;
pub use kind::parse_type;
use name::plain_name;

pub const MAX_KEYS: usize = 256;

fn is_position(text: &str) -> bool {
    let place = text.split(':').next().unwrap_or_default();
    place.starts_with(|c: char| c.is_ascii_digit())
        && place.bytes().all(|b| b.is_ascii_digit() || b == b'-')
}

/// Splits `a,b(1,2),c` at the commas between fields.
pub fn split_list(list: &str) -> impl Iterator<Item = &str> {
    let mut in_brackets = false;
    list.split(move |c| {
        in_brackets = matches!(c, '(' | '[') || in_brackets && !matches!(c, ')' | ']');
        c == ',' && !in_brackets
    })
}

/// What may follow the field in a key.
#[derive(Default)]
struct Flags {
    descending: bool,
    nocase: bool,
    unicode: bool,
}

impl Layout {
    /// The fields that `spec` stands for: one, or all the members of an array or a NumPy struct.
    pub fn resolve(&self, spec: &str) -> Result<Vec<Field>> {
        // A name may look like anything else, so it is tried first.
        let is_name = self.fields.iter().any(|field| field.name == spec);
        let fields = match is_position(spec) && !is_name && self.dialect().is_none() {
            true => vec![self.positioned(spec)?],
            false => self.named(spec)?.map_or_else(|| self.retyped(spec), Ok)?,
        };
        let is_binary = |field: &&Field| !field.kind.is_printable() && field.kind != Kind::Bytes;
        match fields.iter().find(is_binary).filter(|_| self.is_lines()) {
            Some(field) => {
                let (name, kind) = (&field.name, field.type_name());
                Err(Error::usage(format!(
                    "field {name} is {kind}, which a line of text cannot hold"
                ))
                .remedy(format!(
                    "use text, num or zoned, or give {RECORD_SIZE} instead of {LINES}"
                )))
            }
            None => Ok(fields),
        }
    }

    /// Splits a list of fields at the commas between them. A name may have commas of its own.
    pub fn split_fields<'a>(&self, list: &'a str) -> Vec<&'a str> {
        let (mut specs, mut rest) = (Vec::new(), Some(list));
        let with_commas =
            || self.fields.iter().filter(|field| field.name.contains([',', '(', '[']));
        while let Some(list) = rest {
            let whole_name = with_commas().filter_map(|field| {
                let len = list.len() - list.trim_start().len() + field.name.len();
                let (name, after) = list.split_at_checked(len)?;
                let is_whole = after.trim().is_empty() || after.trim().starts_with([',', ':']);
                (is_whole && name.trim().eq_ignore_ascii_case(&field.name)).then_some(len)
            });
            let len = whole_name.max().unwrap_or(0);
            let len = len + split_list(&list[len..]).next().map_or(0, str::len);
            specs.push(list[..len].trim());
            rest = list.get(len + 1..);
        }
        specs
    }

    /// The one field that `spec` stands for.
    pub fn resolve_one(&self, spec: &str) -> Result<Field> {
        match <[Field; 1]>::try_from(self.resolve(spec)?) {
            Ok([field]) => Ok(field),
            Err(members) => {
                Err(Error::usage(format!("{} has {} members", quoted(spec), members.len()))
                    .remedy(format!("name one, such as {}", members[0].name)))
            }
        }
    }

    /// Parses `FIELD[:desc][:nocase][:unicode]`.
    pub fn resolve_key(&self, spec: &str, reverse: bool) -> Result<Vec<Part>> {
        let (field, Flags { descending, nocase, unicode }) = self.split_key(spec);
        let part = |field: Field| match (nocase || unicode)
            && !matches!(field.kind, Kind::Text(_) | Kind::Bytes)
        {
            true => Err(Error::usage(format!("key {} is not text", quoted(spec)))
                .remedy("leave out :nocase and :unicode")),
            false => Ok(Part::new(self, field, descending != reverse, nocase, unicode)),
        };
        self.resolve(field)?.into_iter().map(part).collect()
    }

    /// The field of a key, and the flags after it.
    fn split_key<'a>(&self, mut spec: &'a str) -> (&'a str, Flags) {
        let mut flags = Flags::default();
        while let Some((front, flag)) = spec.rsplit_once(':') {
            match &*flag.trim().to_ascii_lowercase() {
                _ if self.fields.iter().any(|field| field.name == spec) => break,
                "asc" => {}
                "desc" => flags.descending = true,
                "nocase" => flags.nocase = true,
                "unicode" => flags.unicode = true,
                _ => break,
            }
            spec = front;
        }
        (spec, flags)
    }

    /// Gives each column of text the kind that one of `keys` reads it as, so that filters and
    /// decoded output read it in the same way.
    pub fn type_columns(&mut self, keys: &[String]) -> Result<()> {
        for key in keys.iter().filter(|_| self.dialect().is_some()).collect::<Vec<_>>() {
            let typed = self.resolve_one(self.split_key(key).0)?;
            let is_untyped = |it: &&mut Field| it.name == typed.name && it.kind == Kind::TEXT;
            if let Some(column) = self.fields.iter_mut().find(is_untyped) {
                *column = typed;
            }
        }
        Ok(())
    }

    /// `field` as a total or a comparison with a number reads it: a column of text becomes `num`.
    pub fn as_number(&self, field: &Field) -> Field {
        let kind = if field.is_untyped_column() { Kind::Num } else { field.kind };
        Field { kind, ..field.clone() }
    }

    /// Parses `NAME:KIND`. Both the name and the spelling of a date may hold colons.
    fn retyped(&self, spec: &str) -> Result<Vec<Field>> {
        for (at, _) in spec.rmatch_indices(':') {
            if let Some(fields) = self.named(&spec[..at])? {
                let each = fields.into_iter().map(|field| with_type(field, &spec[at + 1..]));
                let fields: Result<_> = each.collect();
                return fields.map_err(|error| error.about(format!("field {}", quoted(spec))));
            }
        }
        Err(self.unknown(spec))
    }

    fn positioned(&self, spec: &str) -> Result<Field> {
        let fault = |problem: &str, remedy: &str| {
            Error::usage(format!("field {} {problem}", quoted(spec))).remedy(remedy)
        };
        let number = |text: &str| match text.parse() {
            Ok(number @ 0..=MAX_RECORD) => Ok(number),
            _ if text.is_empty() || text.contains('-') => {
                Err(fault("is malformed", "write OFFSET:TYPE, OFFSET:LENGTH or FROM-TO"))
            }
            _ => {
                Err(fault("lies past the end of the longest record", "records have at most 16 MiB"))
            }
        };
        let typed = |text, width| {
            parse_spelled(text, width)
                .map_err(|error| error.about(format!("field {}", quoted(spec))))
        };

        let (place, kind) =
            spec.split_once(':').map_or((spec, None), |(place, kind)| (place, Some(kind)));
        let (offset, (kind, len, spelling)) = match (place.split_once('-'), kind) {
            (Some((from, to)), kind) => {
                let (from, to) = (number(from)?, number(to)?);
                if from == 0 || to < from {
                    return Err(fault(
                        "has no columns",
                        "columns count from 1, and FROM comes before TO",
                    ));
                }
                let (kind, len, spelling) = typed(kind.unwrap_or("text"), Some(to - from + 1))?;
                if len != to - from + 1 {
                    return Err(fault(
                        "is not as wide as its type",
                        "leave the width out of the type, as in 13-20:num",
                    ));
                }
                (from - 1, (kind, len, spelling))
            }
            (None, Some(len)) if !len.is_empty() && len.bytes().all(|b| b.is_ascii_digit()) => {
                let kind = if self.is_lines() { Kind::TEXT } else { Kind::Bytes };
                (number(place)?, (kind, number(len)?, None))
            }
            (None, Some(kind)) => (number(place)?, typed(kind, None)?),
            (None, None) => {
                let or_cell = format!("for a cell, give {DELIMITER} and col{place}");
                let remedy = "write FROM-TO, OFFSET:TYPE or OFFSET:LENGTH";
                return Err(fault("has no length", remedy).also(or_cell));
            }
        };

        let field = Field { spelling, ..Field::new(spec, offset, len, kind) };
        let is_text = kind.is_printable() && !matches!(kind, Kind::Zoned { .. });
        match self.framing {
            _ if len == 0 => Err(fault("is empty", "give a length from 1")),
            Framing::Fixed(size) if field.end() > size => {
                let problem = format!(
                    "ends at byte {}, past the end of a record of {size} bytes",
                    field.end()
                );
                Err(fault(
                    &problem,
                    &format!(
                        "offsets count from 0 and columns from 1; check them and {RECORD_SIZE}"
                    ),
                ))
            }
            _ if field.end() > MAX_RECORD => {
                let record = self.whole_record().name;
                let problem = format!("lies past the end of the longest {record}");
                Err(fault(&problem, &format!("{record}s have at most 16 MiB")))
            }
            _ if is_text && !self.is_lines() && !len.is_multiple_of(self.encoding.unit()) => Err(
                fault("ends in the middle of a UTF-16 character", "give an even number of bytes"),
            ),
            _ => Ok(field),
        }
    }

    /// Adds a field from `NAME=FIELD`. A column or a copybook's field of that name is replaced, and
    /// the new field takes its place.
    pub fn define(&mut self, name: &str, spec: &str) -> Result<()> {
        let wanted = plain_name(name);
        let taken = (self.fields.iter().position(|field| field.name == name))
            .or_else(|| self.fields.iter().position(|field| plain_name(&field.name) == wanted))
            .or_else(|| self.column_numbered(&wanted));
        if taken.is_none()
            && (name.is_empty() || is_position(name) || name.contains([':', ',', '=']))
        {
            return Err(Error::usage(format!("{} cannot name a field", quoted(name)))
                .remedy("use letters, digits, - and _"));
        }
        let is_replaceable = |at: usize| {
            let Field { path, position, .. } = &self.fields[at];
            (!path.is_empty() || *position == Position::Cell) && !self.defined.contains(&at)
        };
        if !taken.is_none_or(is_replaceable) {
            return Err(
                Error::usage(format!("two fields are named {}", quoted(name))).remedy("rename one")
            );
        }

        let field = Field { is_group: false, ..self.resolve_one(spec)? };
        self.defined.push(taken.unwrap_or(self.fields.len()));
        match taken.map(|at| &mut self.fields[at]) {
            Some(old) => *old = Field { name: old.name.clone(), path: old.path.clone(), ..field },
            None => self.fields.push(Field { name: name.into(), path: Vec::new(), ..field }),
        }
        Ok(())
    }
}

/// The flag of a key that `word` is another name for, or a misspelling of.
fn flag_meant_by(word: &str) -> Option<&'static str> {
    match &*word.to_ascii_lowercase() {
        "d" | "r" | "down" | "descending" | "rev" | "reverse" => Some("desc"),
        "a" | "up" | "ascending" => Some("asc"),
        "ci" | "icase" | "ignorecase" | "ignore-case" => Some("nocase"),
        // That is a type's name cut short.
        "dec" => None,
        word => ["desc", "nocase", "unicode"]
            .into_iter()
            .find(|flag| strsim::damerau_levenshtein(word, flag) <= 1),
    }
}

/// `field` read as another type of the same width.
fn with_type(field: Field, text: &str) -> Result<Field> {
    let (kind, len, spelling) =
        parse_spelled(text, Some(field.len)).map_err(|error| match flag_meant_by(text) {
            Some(flag) => error.remedy(format!("did you mean :{flag}, at the end of a key?")),
            None => error,
        })?;
    let is_of_cell = matches!(
        kind,
        Kind::TEXT | Kind::Num | Kind::ScaledNum { .. } | Kind::Real | Kind::Date | Kind::Timestamp
    );
    if field.position == Position::Cell && (!is_of_cell || len != field.len) {
        return Err(Error::usage(format!("a column cannot be {}", quoted(text)))
            .remedy("use text, num, num.2, real, date or timestamp, with no width"));
    }
    if field.shrinks() && !matches!(kind, Kind::TEXT | Kind::Bytes) {
        return Err(Error::usage("the group holds a table, so its length varies")
            .remedy("read it as text or bytes, or name one of its members"));
    }
    if len != field.len {
        return Err(Error::usage(format!("the type has {len} bytes and the field {}", field.len))
            .remedy("leave the width out of the type, or give the field by its place"));
    }
    Ok(Field { kind, spelling, is_group: false, ..field })
}
