//! Times shell commands in interleaved rounds, in a scratch folder under `TMPDIR`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// The least that any sort must do: read the input, and write and flush as much.
pub const COPY: &str = "dd if=in of=$OUT bs=8M oflag=direct conv=fsync";

pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

/// Whether the command line names this group, or names none.
pub fn is_wanted(group: &str) -> bool {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    chosen.is_empty() || chosen.iter().any(|arg| arg == group)
}

pub fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

/// The times of one job's contenders.
pub struct Race {
    pub title: String,
    pub times: Vec<Time>,
}

/// A contender's median time, and the median of its time over the first one's.
pub struct Time {
    pub name: String,
    pub seconds: f64,
    pub ratio: f64,
}

pub struct Bench(tempfile::TempDir);

impl Bench {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Runs `script`, which finds the built `extsort` on its path and the peers' sources in `$PEERS`.
    pub fn attempt(&self, script: &str) -> Result<String, String> {
        let built = Path::new(env!("CARGO_BIN_EXE_extsort")).parent().unwrap();
        let mut shell = Command::new("bash");
        shell.args(["-eo", "pipefail", "-c", script]).current_dir(self.0.path());
        shell.env("PATH", format!("{}:{}", built.display(), std::env::var("PATH").unwrap()));
        let output = shell
            .env("PEERS", concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers"))
            .output()
            .unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
        if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
    }

    pub fn run(&self, script: &str) -> String {
        self.attempt(script).unwrap_or_else(|message| panic!("{script}: {message}"))
    }

    /// Makes the file `in` of `len` bytes: random records of `size`, each then passed to `shape`.
    pub fn make(&self, len: u64, size: usize, mut shape: impl FnMut(&mut [u8])) {
        let mut file =
            BufWriter::with_capacity(1 << 20, File::create(self.0.path().join("in")).unwrap());
        let (mut rng, mut record) = (fastrand::Rng::with_seed(1), vec![0; size]);
        for _ in 0..len / size as u64 {
            rng.fill(&mut record);
            shape(&mut record);
            file.write_all(&record).unwrap();
        }
        file.into_inner().unwrap().sync_all().unwrap();
    }

    /// Times the contenders and prints the result. A contender writes to `$OUT`, which is `out` and
    /// its place in the list. `between` runs, untimed, after each of them.
    pub fn race(
        &self,
        title: &str,
        contenders: &[(&str, String)],
        between: impl Fn(usize),
    ) -> Race {
        let mut rounds: Vec<Vec<f64>> = Vec::new();
        for _ in 0..setting("ROUNDS", 3) {
            let time = |(at, (_, script)): (usize, &(&str, String))| {
                self.run(&format!("rm -f out{at}"));
                let start = Instant::now();
                self.run(&format!("OUT=out{at}; {script}"));
                let seconds = start.elapsed().as_secs_f64();
                between(at);
                seconds
            };
            rounds.push(contenders.iter().enumerate().map(time).collect());
        }
        let time = |(at, (name, _)): (usize, &(&str, String))| Time {
            name: name.to_string(),
            seconds: median(rounds.iter().map(|round| round[at]).collect()),
            ratio: median(rounds.iter().map(|round| round[at] / round[0]).collect()),
        };
        let times: Vec<Time> = contenders.iter().enumerate().map(time).collect();
        for Time { name, seconds, ratio } in &times {
            println!("{title:<32} {name:<28} {seconds:7.2} s {ratio:6.2}x");
        }
        self.run("rm -f out*");
        Race { title: title.into(), times }
    }
}
