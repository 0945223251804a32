//! Entries nested by their level numbers, and given their offsets.

use std::collections::HashSet;
use std::iter::Peekable;
use std::slice;

use super::entry::{Entry, RECORD, RENAMES, Reference};
use super::fault;
use super::storage::{Storage, Usage};
use crate::error::{Place, Result};
use crate::record::{Kind, MAX_RECORD};

/// Each RENAMES searches its whole record.
const MAX_RENAMES: usize = 1000;

/// An entry in its place. In a table, that is the place of the first occurrence.
#[derive(Clone)]
pub struct Item<'a> {
    pub entry: &'a Entry,
    pub offset: usize,
    /// Of one occurrence, with its slack bytes.
    pub len: usize,
    pub kind: Kind,
    pub is_native: bool,
    pub is_group: bool,
    pub members: Vec<Item<'a>>,
    /// The widest boundary that it or a member is synchronized on.
    alignment: usize,
}

type Entries<'a> = Peekable<slice::Iter<'a, Entry>>;

/// Stands for the level 01 that a copybook leaves to the program which copies it.
static UNNAMED_RECORD: Entry = Entry {
    line: 1,
    level: RECORD,
    name: None,
    picture: None,
    storage: Storage { usage: None, sign: None, synchronized: false },
    blank_when_zero: false,
    occurs: None,
    redefines: None,
    renames: None,
};

/// The records, which all start at 0: they are views of the same bytes.
pub fn records(entries: &[Entry]) -> Result<Vec<Item<'_>>> {
    if let Some(entry) = entries.iter().filter(|entry| entry.level == RENAMES).nth(MAX_RENAMES) {
        return Err(fault(entry.line, format!("there are more than {MAX_RENAMES} RENAMES"))
            .remedy("remove those that you do not need"));
    }
    let mut rest = entries.iter().peekable();
    let mut records = Vec::new();
    while let Some(next) = rest.peek() {
        if next.level == RENAMES || next.level != RECORD && !records.is_empty() {
            return Err(fault(next.line, "level 66 must come after all the items of its record")
                .remedy("move it there"));
        }
        let entry = rest.next_if(|entry| entry.level == RECORD).unwrap_or(&UNNAMED_RECORD);
        let mut record = Item::place(entry, &mut rest, 0, Storage::default())?;
        while let Some(entry) = rest.next_if(|entry| entry.level == RENAMES) {
            record.members.push(record.renamed(entry)?);
        }
        records.push(record);
    }
    Ok(records)
}

impl<'a> Item<'a> {
    /// Places `entry`, with its members from `rest`, at `start` or the first boundary after it.
    fn place(
        entry: &'a Entry,
        rest: &mut Entries<'a>,
        start: usize,
        group: Storage,
    ) -> Result<Self> {
        let storage = entry.storage.within(group);
        let members = Self::place_members(entry, rest, start, storage)?;
        let item = match members.is_empty() {
            true => Self::elementary(entry, start, storage)?,
            false => Self::group(entry, members),
        };
        if item.end() > MAX_RECORD {
            return Err(fault(entry.line, "the item ends past the end of the longest record")
                .remedy("records have at most 16 MiB"));
        }
        Ok(item)
    }

    fn place_members(
        group: &Entry,
        rest: &mut Entries<'a>,
        mut end: usize,
        storage: Storage,
    ) -> Result<Vec<Self>> {
        let (mut members, mut overlay) = (Vec::<Self>::new(), Overlay::default());
        while let Some(entry) =
            rest.next_if(|next| (group.level + 1..RENAMES).contains(&next.level))
        {
            if group.picture.is_some() {
                return Err(fault(group.line, "the item has both a picture and members")
                    .remedy("check the level numbers after it"));
            }
            let redefines = overlay.admit(entry)?;
            let redefined = members.last().filter(|_| redefines).map(|last| last.offset);
            let member = Self::place(entry, rest, redefined.unwrap_or(end), storage)?;
            if redefined.is_some_and(|offset| offset != member.offset) {
                return Err(fault(entry.line, "SYNC would move the item off what it redefines")
                    .remedy("align the redefined item, or remove SYNC"));
            }
            end = end.max(member.end());
            members.push(member);
        }
        Ok(members)
    }

    fn elementary(entry: &'a Entry, start: usize, storage: Storage) -> Result<Self> {
        let (kind, len) =
            storage.type_of(entry).map_err(|error| error.at(Place::Line(entry.line)))?;
        let alignment = storage.alignment(kind, len);
        Ok(Self {
            entry,
            offset: start.next_multiple_of(alignment),
            len,
            kind,
            is_native: storage.usage == Some(Usage::Native),
            is_group: false,
            members: Vec::new(),
            alignment,
        })
    }

    /// Slack before the first member lies outside the group. In a table, slack after the last
    /// aligns every occurrence like the first.
    fn group(entry: &'a Entry, members: Vec<Self>) -> Self {
        let offset = members[0].offset;
        let len = members.iter().map(Self::end).fold(offset, usize::max) - offset;
        let alignment = members.iter().map(|member| member.alignment).fold(1, usize::max);
        let len = if entry.occurs.is_some() { len.next_multiple_of(alignment) } else { len };
        let is_display = members.iter().all(|member| member.kind.is_printable());
        let kind = if is_display { Kind::TEXT } else { Kind::Bytes };
        Self { entry, offset, len, kind, is_native: false, is_group: true, members, alignment }
    }

    /// The end of the last occurrence.
    pub fn end(&self) -> usize {
        self.len.saturating_mul(self.entry.occurs.unwrap_or(1)).saturating_add(self.offset)
    }

    fn is_named(&self, name: &str) -> bool {
        self.entry.name.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name))
    }

    /// The part of this record that a level 66 `entry` gives another name.
    fn renamed(&self, entry: &'a Entry) -> Result<Self> {
        let find = |reference: &Reference| {
            let mut found = Vec::new();
            self.find(reference, &mut found);
            match found[..] {
                [item] => Ok(item),
                _ => Err(fault(entry.line, format!("{} does not name one item", reference[0]))
                    .remedy("rename items of this record outside tables, using OF if need be")),
            }
        };
        let (first, last) = entry.renames.as_ref().expect("level 66 has RENAMES");
        let first = find(first)?;
        let alias = Self { entry, members: Vec::new(), ..*first };
        let Some(last) = last.as_ref().map(find).transpose()? else { return Ok(alias) };
        if last.offset < first.offset || last.end() < first.end() {
            return Err(fault(entry.line, "the items of RENAMES are out of order")
                .remedy("name the earlier one before THRU"));
        }
        let kind = if self.is_display(first.offset, last.end()) { Kind::TEXT } else { Kind::Bytes };
        Ok(Self { len: last.end() - first.offset, kind, is_native: false, is_group: true, ..alias })
    }

    /// Collects the items outside tables that `names` fits.
    fn find<'s>(&'s self, names: &[String], found: &mut Vec<&'s Self>) {
        let names = match names {
            _ if self.entry.occurs.is_some() => return,
            [name] if self.is_named(name) => return found.push(self),
            [inner @ .., outermost] if self.is_named(outermost) => inner,
            _ => names,
        };
        self.members.iter().for_each(|member| member.find(names, found));
    }

    /// Whether all of it between two offsets is characters.
    fn is_display(&self, from: usize, to: usize) -> bool {
        let is_outside = self.end() <= from || to <= self.offset;
        let members = || self.members.iter().all(|member| member.is_display(from, to));
        is_outside || self.kind.is_printable() || !self.members.is_empty() && members()
    }
}

/// The members of a group that share its latest storage, which are all that the next may redefine.
#[derive(Default)]
struct Overlay {
    names: HashSet<String>,
}

impl Overlay {
    /// Takes in the next member, and says whether it shares the storage.
    fn admit(&mut self, entry: &Entry) -> Result<bool> {
        match &entry.redefines {
            None => self.names = HashSet::new(),
            Some(name) if self.names.contains(&name.to_uppercase()) => {}
            Some(name) => {
                let problem = format!("{name} is not the item before this one at its level");
                return Err(fault(entry.line, problem)
                    .remedy("put the entry right after the one that it redefines"));
            }
        }
        self.names.insert(entry.name.as_deref().unwrap_or("FILLER").to_uppercase());
        Ok(entry.redefines.is_some())
    }
}
