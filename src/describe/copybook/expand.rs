//! Items as fields: one for each occurrence, tied to the tables that its place depends on.

use std::collections::HashMap;
use std::sync::Arc;

use super::name::{Path, unique_names};
use super::place::Item;
use crate::error::Result;
use crate::options::OCCURS;
use crate::record::occurs::{Count, Dependence, Element, Table, Varying};
use crate::record::{Condition, Field, Kind, MAX_FIELDS, Position};

/// Finding a field may take a step, and a frame of the stack, for each sliding table before it.
const MAX_SLIDING_TABLES: usize = 1000;

/// A condition in a table is repeated for each element. Those past this many bytes get no name.
const MAX_SIZE_OF_CONDITIONS: usize = 2 << 20;

/// A copybook, laid out.
#[derive(Debug, Default)]
pub struct Record {
    /// The size when every table is full.
    pub size: usize,
    /// In the order of the source, each group before its members.
    pub fields: Vec<Field>,
    pub conditions: Vec<Condition>,
    /// For the name of each field that follows such a table, the name of the table.
    pub tables_before: HashMap<String, String>,
}

/// An item that matters, or has members that do. Plain FILLER is left out, so that expanding a
/// table takes no longer than its fields warrant.
struct Node<'a> {
    item: &'a Item<'a>,
    /// Which of the paths is its own, unless it is FILLER.
    path: Option<usize>,
    /// Which path is that of its count, if it is a table of varying length and the record has one.
    count: Option<usize>,
    members: Vec<Node<'a>>,
    /// Whether no name and no table of varying length lies in it, so that one occurrence says all.
    is_filler: bool,
}

pub fn record(records: &[Item], is_sliding: bool) -> Result<Record> {
    let mut paths = Vec::new();
    let nodes: Vec<Node> = records
        .iter()
        .filter_map(|record| {
            let first_path = paths.len();
            node(record, &[], &mut paths, first_path)
        })
        .collect();
    let mut expansion = Expansion {
        names: unique_names(&paths),
        latest: vec![None; paths.len()],
        paths,
        is_sliding,
        record: Record {
            size: records.iter().map(Item::end).fold(0, usize::max),
            ..Record::default()
        },
        ..Expansion::default()
    };
    expansion.add_all(&nodes, 0)?;
    Ok(expansion.finish())
}

/// `first_path` is where the paths of the item's own record start.
fn node<'a>(
    item: &'a Item,
    groups: &[&'a str],
    paths: &mut Vec<Path<'a>>,
    first_path: usize,
) -> Option<Node<'a>> {
    let entry = item.entry;
    let count = entry.depending_on.as_ref().and_then(|reference| {
        (first_path..paths.len()).rfind(|path| is_meant_by(&paths[*path], reference))
    });
    let steps: Path = groups.iter().copied().chain(entry.name.as_deref()).collect();
    let path = entry.name.is_some().then_some(paths.len());
    paths.extend(path.map(|_| steps.clone()));
    let members: Vec<Node> =
        item.members.iter().filter_map(|member| node(member, &steps, paths, first_path)).collect();
    let matters = path.is_some() || entry.depending_on.is_some() || !entry.conditions.is_empty();
    let is_filler = path.is_none()
        && members
            .iter()
            .all(|member| member.is_filler && member.item.entry.depending_on.is_none());
    (matters || !members.is_empty()).then_some(Node { item, path, count, members, is_filler })
}

/// Whether `reference`, such as `N OF HEAD`, fits the item at `path`.
fn is_meant_by(path: &Path, reference: &[String]) -> bool {
    let mut steps = path.iter().rev();
    steps.next().is_some_and(|own| own.eq_ignore_ascii_case(&reference[0]))
        && reference[1..].iter().all(|group| steps.any(|step| step.eq_ignore_ascii_case(group)))
}

/// The last table of varying length before some place in the record.
#[derive(Clone, Copy, Default)]
struct Behind<'a> {
    item: Option<&'a Item<'a>>,
    /// Its number, if it slides.
    table: Option<usize>,
    /// Any table so far whose count is not in the record.
    uncounted: Option<&'a Item<'a>>,
}

#[derive(Default)]
struct Expansion<'a> {
    paths: Vec<Path<'a>>,
    names: Vec<String>,
    is_sliding: bool,
    /// For each path, the field of its latest occurrence.
    latest: Vec<Option<usize>>,
    /// One for each enclosing table.
    subscripts: Vec<String>,
    within: Option<Element>,
    behind: Behind<'a>,
    tables: Vec<Table>,
    /// How many tables have DEPENDING ON, with or without a count in the record.
    varying_tables: usize,
    /// One for each field and for each condition of the record.
    of_fields: Vec<Dependence>,
    of_conditions: Vec<Dependence>,
    size_of_conditions: usize,
    record: Record,
}

impl<'a> Expansion<'a> {
    /// Adds the occurrence of `nodes` that lies `shift` bytes after the first.
    fn add_all(&mut self, nodes: &[Node<'a>], shift: usize) -> Result<()> {
        for node in nodes {
            let before = self.behind;
            self.add_occurrences(node, shift)?;
            // An overlay keeps all its room, whatever a table in one of its views leaves unused.
            if node.item.is_overlaid {
                self.behind = before;
            }
        }
        Ok(())
    }

    fn add_occurrences(&mut self, node: &Node<'a>, shift: usize) -> Result<()> {
        let (item, depth, outer) = (node.item, self.subscripts.len(), self.within);
        let table = self.add_table(node)?;
        let occurrences = if node.is_filler { 1 } else { item.entry.occurs.unwrap_or(1) };
        for index in 0..occurrences {
            self.subscripts.extend(item.entry.occurs.map(|_| (index + 1).to_string()));
            self.within = table.map(|table| Element { table, index }).or(outer);
            self.add_occurrence(node, shift + index * item.len)?;
            self.subscripts.truncate(depth);
        }
        self.within = outer;
        if item.entry.depending_on.is_some() {
            self.behind.item = Some(item);
            match table {
                Some(table) if self.is_sliding => {
                    self.tables[table].previous = self.behind.table.replace(table);
                }
                None if self.is_sliding => self.behind.uncounted = Some(item),
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds the table that `node` is, if the record has its count. Any other table is always full.
    fn add_table(&mut self, node: &Node) -> Result<Option<usize>> {
        let entry = node.item.entry;
        let limit = if self.is_sliding { MAX_SLIDING_TABLES } else { MAX_FIELDS };
        self.varying_tables += usize::from(entry.depending_on.is_some());
        if self.varying_tables > limit {
            return Err(entry
                .fault(format!("there are more than {limit} tables of varying length"))
                .remedy("describe the outer table as one item of PIC X(n)"));
        }
        let Some(at) = node.count.and_then(|path| self.latest[path]) else { return Ok(None) };
        let Field { ref name, offset, len, kind, .. } = self.record.fields[at];
        let kind = if kind == Kind::TEXT { Kind::Num } else { kind };
        let after = self.of_fields[at].start_after;
        self.tables.push(Table {
            count: Count { name: name.clone(), offset, len, kind, after },
            most: entry.occurs.unwrap_or(1),
            element_len: node.item.len,
            within: self.within,
            previous: None,
        });
        Ok(Some(self.tables.len() - 1))
    }

    fn add_occurrence(&mut self, node: &Node<'a>, shift: usize) -> Result<()> {
        let (item, entry) = (node.item, node.item.entry);
        if node.path.is_some() && self.record.fields.len() == MAX_FIELDS {
            return Err(entry
                .fault(format!("there are more than {MAX_FIELDS} fields"))
                .remedy("describe a large table as one item of PIC X(n)"));
        }
        if let Some(table) = self.behind.uncounted.filter(|_| item.renames.is_none()) {
            return Err(table
                .entry
                .fault("the table's count is not before it in the record, so what follows is lost")
                .remedy(format!("add the count, or give {}", OCCURS.with("padded"))));
        }
        let suffix = match self.subscripts.is_empty() {
            true => String::new(),
            false => format!("({})", self.subscripts.join(",")),
        };
        let field = self.field(node, shift, &suffix);
        let (at, conditions) = (self.record.fields.len(), self.record.conditions.len());
        for condition in &entry.conditions {
            self.size_of_conditions += condition.size();
            if self.size_of_conditions <= MAX_SIZE_OF_CONDITIONS {
                self.record.conditions.push(condition.on(&field, &suffix));
            }
        }
        let conditions = conditions..self.record.conditions.len();
        let start_after = self.behind.table;
        let mut dependence =
            Dependence { within: self.within, start_after, end_after: start_after };
        if let Some(renamed) = &item.renames {
            dependence = self.dependence_of_alias(renamed);
        } else if let Some(table) = self.behind.item {
            let table = table.entry.name.as_deref().unwrap_or("FILLER");
            self.record.tables_before.insert(field.name.clone(), table.into());
        }
        self.of_conditions.resize(conditions.end, dependence);
        if let Some(path) = node.path {
            self.latest[path] = Some(at);
            self.record.fields.push(field);
            self.of_fields.push(dependence);
        }

        self.add_all(&node.members, shift)?;
        if !node.members.is_empty() {
            let own = self.of_fields.get_mut(at).filter(|_| node.path.is_some());
            for dependence in own.into_iter().chain(&mut self.of_conditions[conditions]) {
                dependence.end_after = self.behind.table;
            }
        }
        Ok(())
    }

    fn field(&self, node: &Node, shift: usize, suffix: &str) -> Field {
        let item = node.item;
        let name = node.path.map_or("FILLER", |path| &self.names[path]);
        let steps = node.path.map_or(&[][..], |path| &self.paths[path]);
        let mut path: Vec<String> = steps.iter().map(|step| (*step).into()).collect();
        if let Some(own) = path.last_mut() {
            own.push_str(suffix);
        }
        let field = Field::new(format!("{name}{suffix}"), item.offset + shift, item.len, item.kind);
        Field { path, is_group: item.is_group, spelling: item.mask.clone(), ..field }
    }

    /// A level 66 item starts with the first item that it renames, and ends with the last.
    fn dependence_of_alias(&self, renamed: &[(&str, usize); 2]) -> Dependence {
        let [first, last] = renamed.map(|(name, offset)| {
            let is_it = |field: &Field| {
                field.offset == offset && field.path.last().is_some_and(|own| own == name)
            };
            self.record.fields.iter().rposition(is_it).map(|at| self.of_fields[at])
        });
        Dependence { end_after: last.unwrap_or_default().end_after, ..first.unwrap_or_default() }
    }

    fn finish(mut self) -> Record {
        let tables: Arc<[Table]> = self.tables.into();
        let Record { fields, conditions, .. } = &mut self.record;
        let subjects = conditions.iter_mut().map(|condition| &mut condition.field);
        for (field, dependence) in
            fields.iter_mut().zip(self.of_fields).chain(subjects.zip(self.of_conditions))
        {
            if dependence != Dependence::default() {
                let varying = Varying { tables: tables.clone(), dependence };
                field.position = Position::Varying(varying.into());
            }
        }
        self.record
    }
}
