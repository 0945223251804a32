//! A name for each item that no other has.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

/// The named groups around an item, outermost first, then its own name.
pub type Path<'a> = Vec<&'a str>;

/// Qualifies each repeated name with one group if one will do, else with the nearest few. Items
/// that not even all their groups tell apart are numbered, as in `CODE.1` and `CODE.2`.
pub fn unique_names(paths: &[Path]) -> Vec<String> {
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
