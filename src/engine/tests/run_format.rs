//! Runs on disk: they read back as they were written, or not at all.

use std::sync::Arc;

use super::mocks::Collected;
use super::{KIB, Keys, Record, Rig};
use crate::ErrorKind;
use crate::engine::{Compression, SpillFile, StoredRun};
use crate::error::Result;
use crate::storage::{Disk, Pool};

const CODECS: [Option<Compression>; 3] = [None, Some(Compression::Lz4), Some(Compression::Zstd)];

/// The runs of a finished sort, in a file that keeps them as a checkpoint's does.
struct Saved {
    rig: Rig,
    file: Arc<SpillFile>,
    runs: Vec<StoredRun>,
}

impl Saved {
    fn new(keys: &Keys, codec: Option<Compression>, records: &[Record]) -> Self {
        let mut rig = Rig::new(keys.key(), codec, |demand| demand.must_spill = true);
        let file = SpillFile::new(Disk::temporary(rig.folder.path(), &rig.gate).unwrap(), true);
        rig.store.keep_runs_in(file.clone(), |_, _| Ok(()));
        // Another process gets the runs as JSON.
        let json = serde_json::to_string(&rig.assert_sorts(records).stored).unwrap();
        Self { rig, file, runs: serde_json::from_str(&json).unwrap() }
    }

    /// Merges the runs, from blocks of `block` bytes.
    fn read_back(&self, block: usize) -> Result<Vec<Record>> {
        let runs = self.runs.iter().map(|run| run.open(&self.file)).collect();
        let mut sink = Collected::default();
        self.rig.engine().merge(runs, None, &mut sink, &Pool::new(block))?;
        Ok(sink.records)
    }

    fn verify(&self) -> Result<()> {
        let pool = Pool::new(self.rig.plan.block);
        self.runs.iter().try_for_each(|run| run.open(&self.file).verify(self.rig.key.size, &pool))
    }

    fn flip_a_bit(&self, offset: u64) {
        let mut byte = [0];
        self.file.disk.read_at(&mut byte, offset).unwrap();
        self.file.disk.write_at(&[byte[0] ^ 1 << (offset % 8)], offset).unwrap();
    }
}

#[test]
fn runs_read_back_with_each_codec_and_any_size_of_block() {
    let noise = Keys { random: (300, 300), ..Keys::SHORT };
    // The lengths of these take one, two and three bytes on disk.
    let any_length = Keys { random: (0, 20 * KIB), ..Keys::VARYING };
    for keys in [Keys::LONG, Keys::VARYING, noise, any_length] {
        let records = keys.records(150 * KIB, 1);
        for codec in CODECS {
            let saved = Saved::new(&keys, codec, &records);
            assert!(saved.runs.len() > 1);
            for block in [1, 4 * saved.rig.plan.block] {
                assert!(saved.read_back(block).unwrap() == keys.key().sorted(&records));
            }
        }
    }
}

#[test]
fn codecs_shrink_what_they_can_and_never_enlarge_the_rest() {
    let written = |keys: &Keys| {
        let records = keys.records(100 * KIB, 2);
        CODECS.map(|codec| Saved::new(keys, codec, &records).rig.store.bytes_written())
    };
    let [plain, lz4, zstd] = written(&Keys::LONG);
    assert!(2 * lz4 < plain && 2 * zstd < plain);
    // Links are the only other bytes, and their number varies with the size of the chunks.
    let [plain, lz4, zstd] = written(&Keys { random: (300, 300), ..Keys::SHORT });
    assert!(lz4.max(zstd) < plain + plain / 50);
}

#[test]
fn a_flipped_bit_anywhere_is_detected() {
    for (keys, codec) in [Keys::SHORT, Keys::VARYING, Keys::LONG].iter().zip(CODECS) {
        let saved = Saved::new(keys, codec, &keys.records(12 * KIB, 3));
        assert_eq!(saved.runs.len(), 1, "one run leaves no gaps in its file");
        // Every field of a link has eight bytes, so a step of seven misses none.
        for offset in (0..saved.file.disk.len().unwrap()).step_by(7) {
            saved.flip_a_bit(offset);
            let error = saved.verify().expect_err(&format!("the flip at {offset} was missed"));
            assert!(error.to_string().contains("damaged"), "{error}");
            saved.flip_a_bit(offset);
        }
        saved.verify().unwrap();
    }
}

#[test]
fn a_merge_fails_on_a_run_that_is_damaged_or_cut_short() {
    let saved = Saved::new(&Keys::LONG, None, &Keys::LONG.records(150 * KIB, 4));
    let (block, len) = (saved.rig.plan.block, saved.file.disk.len().unwrap());
    for offset in [0, len - 1] {
        saved.flip_a_bit(offset);
        assert_eq!(saved.read_back(block).unwrap_err().kind(), ErrorKind::Io);
        saved.flip_a_bit(offset);
    }
    saved.file.disk.set_len(len - 1).unwrap();
    assert_eq!(saved.read_back(block).unwrap_err().kind(), ErrorKind::Io);
}
