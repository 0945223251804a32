//! Entries nested by their level numbers, and given their offsets.

use std::collections::HashSet;
use std::iter::Peekable;
use std::slice;
use std::sync::{Arc, LazyLock};

use super::entry::{Entry, RECORD, RENAMES, Reference};
use super::machine::Machine;
use super::storage::{Storage, Type};
use crate::error::Result;
use crate::record::{Kind, MAX_RECORD};

/// Each RENAMES and each DEPENDING ON searches its whole record for a name.
const MAX_SEARCHES: usize = 1000;

/// An entry in its place. In a table, that is the place of the first occurrence.
#[derive(Clone)]
pub struct Item<'a> {
    pub entry: &'a Entry,
    pub offset: usize,
    /// Of one occurrence, with its slack bytes.
    pub len: usize,
    pub kind: Kind,
    pub mask: Option<Arc<str>>,
    pub is_group: bool,
    /// Whether it is a whole record, or shares its room with an item beside it by REDEFINES.
    pub is_overlaid: bool,
    /// For level 66, the name and offset of the first and the last item that it renames.
    pub renames: Option<[(&'a str, usize); 2]>,
    pub members: Vec<Item<'a>>,
    /// The widest boundary that it or a member is synchronized on.
    alignment: usize,
}

type Entries<'a> = Peekable<slice::Iter<'a, Entry>>;

/// Stands for the level 01 that a copybook leaves to the program which copies it.
static UNNAMED_RECORD: LazyLock<Entry> =
    LazyLock::new(|| Entry { line: 1, level: RECORD, ..Entry::default() });

/// The records, which all start at 0: they are views of the same bytes.
pub fn records(entries: &[Entry], machine: Machine) -> Result<Vec<Item<'_>>> {
    let searches = |entry: &&Entry| entry.level == RENAMES || entry.depending_on.is_some();
    if let Some(entry) = entries.iter().filter(searches).nth(MAX_SEARCHES) {
        return Err(entry
            .fault(format!("there are more than {MAX_SEARCHES} RENAMES and DEPENDING ON"))
            .remedy("remove those that you do not need"));
    }
    let mut rest = entries.iter().peekable();
    let mut records = Vec::new();
    while let Some(next) = rest.peek() {
        if next.level == RENAMES || next.level != RECORD && !records.is_empty() {
            return Err(next
                .fault("level 66 must come after all the items of its record")
                .remedy("move it there"));
        }
        let entry = rest.next_if(|entry| entry.level == RECORD).unwrap_or(&UNNAMED_RECORD);
        let mut record = Item::place(entry, &mut rest, 0, Storage::default(), machine)?;
        while let Some(entry) = rest.next_if(|entry| entry.level == RENAMES) {
            record.members.push(record.renamed(entry)?);
        }
        records.push(Item { is_overlaid: true, ..record });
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
        machine: Machine,
    ) -> Result<Self> {
        let members =
            Self::place_members(entry, rest, start, entry.storage.within(group), machine)?;
        let item = match members.is_empty() {
            true => Self::elementary(entry, start, group, machine)?,
            false => Self::group(entry, members),
        };
        if item.end() > MAX_RECORD {
            return Err(entry
                .fault("the item ends past the end of the longest record")
                .remedy("records have at most 16 MiB"));
        }
        Ok(item)
    }

    fn place_members(
        group: &Entry,
        rest: &mut Entries<'a>,
        mut end: usize,
        storage: Storage,
        machine: Machine,
    ) -> Result<Vec<Self>> {
        let (mut members, mut overlay) = (Vec::<Self>::new(), Overlay::default());
        while let Some(entry) =
            rest.next_if(|next| (group.level + 1..RENAMES).contains(&next.level))
        {
            if group.picture.is_some() {
                return Err(group
                    .fault("the item has both a picture and members")
                    .remedy("check the level numbers after it"));
            }
            let redefines = overlay.add(entry)?;
            let redefined = members.last().filter(|_| redefines).map(|last| last.offset);
            let mut member = Self::place(entry, rest, redefined.unwrap_or(end), storage, machine)?;
            if redefined.is_some_and(|offset| offset != member.offset) {
                return Err(entry
                    .fault("SYNC would move the item off what it redefines")
                    .remedy("align the redefined item, or remove SYNC"));
            }
            if let Some(last) = members.last_mut().filter(|_| redefines) {
                (last.is_overlaid, member.is_overlaid) = (true, true);
            }
            end = end.max(member.end());
            members.push(member);
        }
        Ok(members)
    }

    fn elementary(
        entry: &'a Entry,
        start: usize,
        group: Storage,
        machine: Machine,
    ) -> Result<Self> {
        let own = entry.storage.type_of(entry.picture.as_ref(), group, machine);
        let own = own.map_err(|error| entry.blame(error))?;
        Ok(Self::new(entry, start.next_multiple_of(own.alignment), own))
    }

    fn new(entry: &'a Entry, offset: usize, Type { kind, len, mask, alignment }: Type) -> Self {
        Self {
            entry,
            offset,
            len,
            kind,
            mask,
            is_group: false,
            is_overlaid: false,
            renames: None,
            members: Vec::new(),
            alignment,
        }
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
        let whole = Self::new(entry, offset, Type { kind, len, mask: None, alignment });
        Self { is_group: true, members, ..whole }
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
                _ => Err(entry
                    .fault(format!("{} does not name one item", reference[0]))
                    .remedy("rename items of this record outside tables, using OF if need be")),
            }
        };
        let (first, last) = entry.renames.as_ref().expect("level 66 has RENAMES");
        let first = find(first)?;
        let last = last.as_ref().map(find).transpose()?;
        let label = |item: &Self| (item.entry.name.as_deref().unwrap_or_default(), item.offset);
        let renames = Some([label(first), label(last.unwrap_or(first))]);
        let alias =
            Self { entry, renames, mask: first.mask.clone(), members: Vec::new(), ..*first };
        let Some(last) = last else { return Ok(alias) };
        if last.offset < first.offset || last.end() < first.end() {
            return Err(entry
                .fault("the items of RENAMES are out of order")
                .remedy("name the earlier one before THRU"));
        }
        let kind = if self.is_display(first.offset, last.end()) { Kind::TEXT } else { Kind::Bytes };
        Ok(Self { len: last.end() - first.offset, kind, mask: None, is_group: true, ..alias })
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
    fn add(&mut self, entry: &Entry) -> Result<bool> {
        match &entry.redefines {
            None => self.names = HashSet::new(),
            Some(name) if self.names.contains(&name.to_uppercase()) => {}
            Some(name) => {
                let problem = format!("{name} is not the item before this one at its level");
                return Err(entry
                    .fault(problem)
                    .remedy("put the entry right after the one that it redefines"));
            }
        }
        self.names.insert(entry.name.as_deref().unwrap_or("FILLER").to_uppercase());
        Ok(entry.redefines.is_some())
    }
}
