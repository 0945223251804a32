//! Items as fields: one for each occurrence, each with a name that no other has.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use super::place::Item;
use super::{Copybook, fault};
use crate::error::Result;
use crate::record::{Field, MAX_FIELDS};

/// An item that has a name, or has members that do.
struct Node<'a> {
    item: &'a Item<'a>,
    /// Which of the paths is its own, unless it is FILLER.
    path: Option<usize>,
    members: Vec<Node<'a>>,
}

/// The named groups around an item, outermost first, then its own name.
type Path<'a> = Vec<&'a str>;

pub fn fields(records: &[Item]) -> Result<Copybook> {
    let mut paths = Vec::new();
    let nodes = nodes(records, &[], &mut paths);
    let record_size = records.iter().map(Item::end).fold(0, usize::max);
    let mut expansion = Expansion {
        names: unique_names(&paths),
        paths,
        subscripts: Vec::new(),
        copybook: Copybook { record_size, fields: Vec::new(), native: Vec::new() },
    };
    expansion.add_all(&nodes, 0)?;
    Ok(expansion.copybook)
}

/// Leaves FILLER out, so that expanding a table takes no longer than its fields warrant.
fn nodes<'a>(items: &'a [Item], groups: &[&'a str], paths: &mut Vec<Path<'a>>) -> Vec<Node<'a>> {
    let node = |item: &'a Item| {
        let steps: Path = groups.iter().copied().chain(item.entry.name.as_deref()).collect();
        let path = item.entry.name.is_some().then_some(paths.len());
        paths.extend(path.map(|_| steps.clone()));
        let members = nodes(&item.members, &steps, paths);
        (path.is_some() || !members.is_empty()).then_some(Node { item, path, members })
    };
    items.iter().filter_map(node).collect()
}

struct Expansion<'a> {
    paths: Vec<Path<'a>>,
    names: Vec<String>,
    /// One for each enclosing table.
    subscripts: Vec<String>,
    copybook: Copybook,
}

impl Expansion<'_> {
    /// Adds the occurrence of `nodes` that lies `shift` bytes after the first.
    fn add_all(&mut self, nodes: &[Node], shift: usize) -> Result<()> {
        for node in nodes {
            let (occurs, depth) = (node.item.entry.occurs, self.subscripts.len());
            for index in 0..occurs.unwrap_or(1) {
                let shift = shift + index * node.item.len;
                self.subscripts.extend(occurs.map(|_| (index + 1).to_string()));
                if let Some(path) = node.path {
                    self.add(node.item, path, shift)?;
                }
                self.add_all(&node.members, shift)?;
                self.subscripts.truncate(depth);
            }
        }
        Ok(())
    }

    fn add(&mut self, item: &Item, path: usize, shift: usize) -> Result<()> {
        let Copybook { fields, native, .. } = &mut self.copybook;
        if fields.len() == MAX_FIELDS {
            return Err(fault(item.entry.line, format!("there are more than {MAX_FIELDS} fields"))
                .remedy("describe a large table as one item of PIC X(n)"));
        }
        let suffix = match self.subscripts.is_empty() {
            true => String::new(),
            false => format!("({})", self.subscripts.join(",")),
        };
        let name = format!("{}{suffix}", self.names[path]);
        let mut path: Vec<String> = self.paths[path].iter().map(|step| (*step).into()).collect();
        if let Some(own) = path.last_mut() {
            own.push_str(&suffix);
        }
        native.extend(item.is_native.then_some(fields.len()));
        let field = Field::new(name, item.offset + shift, item.len, item.kind);
        fields.push(Field { path, is_group: item.is_group, ..field });
        Ok(())
    }
}

/// Qualifies each repeated name with one group if one will do, else with the nearest few. Items
/// that not even all their groups tell apart are numbered, as in `CODE.1` and `CODE.2`.
fn unique_names(paths: &[Path]) -> Vec<String> {
    let folded = folded(paths);
    let wholes = tally(&folded);
    let endings = tally(folded.iter().flat_map(|path| (0..path.len()).map(|from| &path[from..])));
    let pairs = tally(folded.iter().flat_map(|path| {
        let (groups, own) = path.split_at(path.len() - 1);
        groups.iter().map(|group| (*group, own[0])).collect::<HashSet<_>>()
    }));

    let mut numbers = HashMap::new();
    let name = |(path, key): (&Path, &Vec<usize>)| {
        let own = path.len() - 1;
        let unique_ending = (0..=own).rev().find(|from| endings[&key[*from..]] == 1);
        let unique_group = (0..own).rev().find(|group| pairs[&(key[*group], key[own])] == 1);
        match (unique_ending, unique_group) {
            (Some(from), _) if from == own => path[own].into(),
            (_, Some(group)) => format!("{}.{}", path[group], path[own]),
            (from, None) if wholes[key] == 1 => path[from.unwrap_or(0)..].join("."),
            _ => {
                let number = numbers.entry(key[own]).and_modify(|last| *last += 1).or_insert(1);
                format!("{}.{number}", path[own])
            }
        }
    };
    paths.iter().zip(&folded).map(name).collect()
}

/// Each name as a number, the same for names that a user's spelling cannot tell apart.
fn folded(paths: &[Path]) -> Vec<Vec<usize>> {
    let mut numbers = HashMap::new();
    let mut number = |name: &&str| {
        let next = numbers.len();
        *numbers.entry(name.to_lowercase().replace('_', "-")).or_insert(next)
    };
    paths.iter().map(|path| path.iter().map(&mut number).collect()).collect()
}

fn tally<T: Hash + Eq>(things: impl IntoIterator<Item = T>) -> HashMap<T, usize> {
    let mut counts = HashMap::new();
    things.into_iter().for_each(|thing| *counts.entry(thing).or_default() += 1);
    counts
}
