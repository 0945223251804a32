//! A model of storage that loses power.
//!
//! It watches a real folder while a sort runs. After each I/O call it notes the contents and the
//! name of every file, and it forgets the older versions only when the file or the folder is
//! flushed. A power cut may leave any version that is still noted: of each name, and of each small
//! sector on its own. So writes, holes and renames are dropped, torn and reordered.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::storage::Watcher;

/// Shorter than a state, so that one can be torn.
const SECTOR: usize = 128;

/// The names and contents of the files in a folder.
pub type Image = BTreeMap<String, Vec<u8>>;

#[derive(Debug)]
pub struct Storage {
    folder: PathBuf,
    history: Mutex<History>,
}

#[derive(Debug)]
struct History {
    /// By inode.
    files: BTreeMap<u64, Versions>,
    cuts: BTreeSet<Image>,
    /// For how many more calls the cuts are noted.
    calls_left: u64,
    rng: fastrand::Rng,
}

/// What one file has been since it was last flushed, the oldest first.
#[derive(Debug)]
struct Versions {
    /// Keeping it open keeps its inode from being used again.
    file: File,
    contents: Vec<Vec<u8>>,
    names: Vec<Option<String>>,
}

/// What a power cut does to the contents of one file, or to its name.
#[derive(Clone, Copy)]
enum Fate {
    Dropped,
    Kept,
    Torn,
}

impl Storage {
    /// Watches `folder`, which has one file. Its name is on the disk, and its contents are not yet.
    pub fn watching(folder: &Path) -> Arc<Self> {
        let (files, cuts) = Default::default();
        let mut history =
            History { files, cuts, calls_left: u64::MAX, rng: fastrand::Rng::with_seed(1) };
        history.look_at(folder);
        history.files.values_mut().for_each(|file| keep_only_latest(&mut file.names));
        Arc::new(Self { folder: folder.into(), history: history.into() })
    }

    /// Cuts the power only at the next `calls` that change or flush anything.
    pub fn cut_only_the_next(&self, calls: u64) {
        self.history.lock().unwrap().calls_left = calls;
    }

    /// What power cuts could have left since this was last called.
    pub fn take_cuts(&self) -> BTreeSet<Image> {
        std::mem::take(&mut self.history.lock().unwrap().cuts)
    }
}

impl Watcher for Storage {
    fn saw(&self, verb: &str, object: &str) {
        if ["read", "inspect", "lock", "open"].contains(&verb) {
            return;
        }
        let mut history = self.history.lock().unwrap();
        history.look_at(&self.folder);
        for file in history.files.values_mut().filter(|_| verb == "flush") {
            if object == "the folder" {
                keep_only_latest(&mut file.names);
            } else if file.names.last().unwrap().as_deref().map(role_of) == Some(object) {
                keep_only_latest(&mut file.contents);
            }
        }
        if history.calls_left > 0 {
            history.calls_left -= 1;
            history.cut_the_power();
        }
    }
}

/// What the log calls the file of this name.
fn role_of(name: &str) -> &'static str {
    let roles = [
        ("state-a", "state A"),
        ("state-b", "state B"),
        ("runs-a", "runs A"),
        ("runs-b", "runs B"),
    ];
    roles.iter().find(|(ending, _)| name.ends_with(ending)).map_or("the file", |(_, role)| role)
}

fn keep_only_latest<T>(versions: &mut Vec<T>) {
    versions.drain(..versions.len() - 1);
}

fn note<T: PartialEq>(versions: &mut Vec<T>, now: T) {
    if versions.last() != Some(&now) {
        versions.push(now);
    }
}

impl History {
    fn look_at(&mut self, folder: &Path) {
        let mut names = BTreeMap::new();
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            let file = File::open(entry.path()).unwrap();
            let inode = file.metadata().unwrap().ino();
            names.insert(inode, entry.file_name().into_string().unwrap());
            let new = Versions { file, contents: vec![Vec::new()], names: vec![None] };
            self.files.entry(inode).or_insert(new);
        }
        for (inode, versions) in &mut self.files {
            let mut contents = vec![0; versions.file.metadata().unwrap().len() as usize];
            // The file can only have grown meanwhile, by another thread's write.
            versions.file.read_exact_at(&mut contents, 0).unwrap();
            note(&mut versions.contents, contents);
            note(&mut versions.names, names.remove(inode));
        }
    }

    /// Notes what a cut now could leave: with each unflushed thing in turn the only one that is
    /// lost, and the only one that is kept, and with all of them torn.
    fn cut_the_power(&mut self) {
        let counts = self.files.values().flat_map(|file| [file.names.len(), file.contents.len()]);
        let unflushed: Vec<usize> =
            (0..).zip(counts).filter(|it| it.1 > 1).map(|it| it.0).collect();
        for chosen in unflushed {
            self.cut(|at| if at == chosen { Fate::Dropped } else { Fate::Kept });
            self.cut(|at| if at == chosen { Fate::Kept } else { Fate::Dropped });
        }
        self.cut(|_| Fate::Torn);
    }

    /// `fate_of` is asked about the name of the first file, its contents, the next name, and so on.
    fn cut(&mut self, fate_of: impl Fn(usize) -> Fate) {
        let (mut image, rng) = (Image::new(), &mut self.rng);
        for (at, file) in self.files.values().enumerate() {
            let Some(name) = pick(&file.names, fate_of(2 * at), rng) else { continue };
            let fate = fate_of(2 * at + 1);
            let mut contents = pick(&file.contents, fate, rng).clone();
            for start in (0..contents.len()).step_by(SECTOR) {
                let sector = start..contents.len().min(start + SECTOR);
                match pick(&file.contents, fate, rng).get(sector.clone()) {
                    Some(version) => contents[sector].copy_from_slice(version),
                    None => contents[sector].fill(0),
                }
            }
            // An input that was never flushed is lost through no fault of the sort.
            if name == "f" && file.contents[0].is_empty() {
                return;
            }
            image.insert(name.clone(), contents);
        }
        self.cuts.insert(image);
    }
}

fn pick<'v, T>(versions: &'v [T], fate: Fate, rng: &mut fastrand::Rng) -> &'v T {
    &versions[match fate {
        Fate::Dropped => 0,
        Fate::Kept => versions.len() - 1,
        Fate::Torn => rng.usize(..versions.len()),
    }]
}
