//! The compression formats of inputs and outputs.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Gzip,
    Zstd,
    Lz4,
}

impl Codec {
    /// The codec that a file's name asks for, and the name before it, in lower case.
    pub fn of(name: &str) -> (Option<Self>, String) {
        let name = name.to_ascii_lowercase();
        let endings = [(".gz", Self::Gzip), (".zst", Self::Zstd), (".lz4", Self::Lz4)];
        let found = endings
            .iter()
            .find_map(|(ending, codec)| Some((Some(*codec), name.strip_suffix(ending)?.into())));
        found.unwrap_or((None, name))
    }
}
