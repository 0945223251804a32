//! A scratch folder to run the command in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use extsort::Pattern;

pub struct Sandbox(tempfile::TempDir);

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

/// Capitals, digits and blanks in code page 037.
pub fn ebcdic(text: &str) -> Vec<u8> {
    let code = |byte: u8| match byte {
        b' ' => 0x40,
        b'0'..=b'9' => 0xf0 + (byte - b'0'),
        b'A'..=b'I' => 0xc1 + (byte - b'A'),
        b'J'..=b'R' => 0xd1 + (byte - b'J'),
        b'S'..=b'Z' => 0xe2 + (byte - b'S'),
        _ => panic!("no code for {byte}"),
    };
    text.bytes().map(code).collect()
}

/// Random `u64`, and the same in order.
pub fn numbers(count: u64) -> (Vec<u8>, Vec<u8>) {
    let mut keys: Vec<u64> = Pattern::Random.keys(count, 64, 7).collect();
    let bytes = |keys: &[u64]| keys.iter().flat_map(|key| key.to_le_bytes()).collect();
    let unsorted = bytes(&keys);
    keys.sort();
    (unsorted, bytes(&keys))
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        self.write(name, contents);
        self
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A shell that runs `script` here and finds the `extsort` under test.
    pub fn shell(&self, script: &str) -> Command {
        let folder = Path::new(env!("CARGO_BIN_EXE_extsort")).parent().unwrap();
        let mut shell = Command::new("bash");
        shell
            .args(["-c", script])
            .current_dir(self.0.path())
            .env_remove("TMPDIR")
            .stdin(Stdio::null());
        shell.env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()));
        shell
    }

    pub fn exits(&self, status: i32, script: &str) -> Output {
        let output = self.shell(script).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{script}: {}", text(&output.stderr));
        output
    }

    /// The standard output of a script that must succeed.
    pub fn run(&self, script: &str) -> Vec<u8> {
        self.exits(0, script).stdout
    }

    /// The standard output of a script that must succeed, with a warning that has all of `words`.
    pub fn warns(&self, script: &str, words: &[&str]) -> Vec<u8> {
        let output = self.exits(0, script);
        let message = text(&output.stderr);
        assert!(
            message.starts_with("extsort: warning: ")
                && words.iter().all(|it| message.contains(it)),
            "{script}: {message}"
        );
        output.stdout
    }

    /// Saves `entries` as the copybook `r.cpy`, under a level 01.
    pub fn with_copybook(self, entries: &[&str]) -> Self {
        let lines = ["01 R"].iter().chain(entries).map(|entry| format!("       {entry}.\n"));
        self.with("r.cpy", lines.collect::<String>())
    }

    /// Checks that `script` fails with a message that has all of `words`, and makes no file.
    pub fn refuses(&self, script: &str, words: &[&str]) {
        let before = self.list(".");
        let message = text(&self.exits(2, script).stderr);
        assert!(
            message.starts_with("extsort: ") && words.iter().all(|word| message.contains(word)),
            "{script}: {message}"
        );
        assert_eq!(self.list("."), before, "{script}");
    }
}

/// `input` sorted by the command with `options`.
pub fn sorted(options: &str, input: impl AsRef<[u8]>) -> Vec<u8> {
    Sandbox::new().with("in", input).run(&format!("extsort {options} in -"))
}

pub fn refused(options: &str, input: impl AsRef<[u8]>, words: &[&str]) {
    Sandbox::new().with("in", input).refuses(&format!("extsort {options} in out"), words);
}
