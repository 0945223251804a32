//! `extsort demo`: the main job, on a file that it makes and removes.

use std::env;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use super::args::{DemoArgs, Reporting};
use super::console::{Stream, print};
use super::jobs::start;
use crate::size::Size;
use crate::{Error, Generator, Input, Output, Result, Sort};

/// The file is this many times the budget.
const BUDGETS: u64 = 8;

/// Runs the demo, and says whether its result passed the check.
pub fn run(args: DemoArgs) -> Result<bool> {
    let folder = args
        .temp_dir
        .or(env::var_os("TMPDIR").filter(|folder| !folder.is_empty()).map(PathBuf::from))
        .unwrap_or(".".into());
    // Files without names leave nothing behind, however the demo ends.
    let unnamed = || {
        tempfile::tempfile_in(&folder)
            .map(Arc::new)
            .map_err(|cause| Error::io("create a temporary file", cause).in_file(folder.display()))
    };
    let (input, output) = (unnamed()?, unnamed()?);
    let (sort, console) = start(
        Sort::new().memory(args.memory).temp_dir(&folder),
        &Reporting::default(),
        Stream::None,
    )?;
    let name = folder.display().to_string();
    let from_start = |file: &Arc<File>| Input::open_file(&name, file.clone());

    let records = args.memory.saturating_mul(BUDGETS) / 8;
    print(format!("Making {records} random u64 ({}) in {name}\n", Size(8 * records)))?;
    Generator::new(records).write(Output::writer(&name, &*input))?;

    print(format!("Sorting them in {} of memory\n", Size(args.memory)))?;
    let report = sort
        .run([from_start(&input)], Output::writer(&name, &*output))
        .inspect(|_| console.clear())?;
    let rate = Size((8.0 * records as f64 / report.elapsed.as_secs_f64()) as u64);
    print(format!(
        "  {report} ({rate}/s, {} kernel)\nChecking the result against the input\n",
        report.kernel
    ))?;

    let check =
        sort.check(from_start(&output), [from_start(&input)]).inspect(|_| console.clear())?;
    print(format!("  {check}\n"))?;
    if !check.passed() {
        return Ok(false);
    }
    print("The files are removed. For your own: extsort --k 3 in.bin out.bin\n").map(|()| true)
}
