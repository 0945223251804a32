//! Follows a sort from another thread, and cancels it once it has begun to write.

use std::error::Error;
use std::sync::mpsc;
use std::thread;

use extsort::{Cancel, ErrorKind, Generator, Phase, Progress, Sort};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let (input, output) = (folder.path().join("in.bin"), folder.path().join("out.bin"));
    Generator::new(1_000_000).write(&input)?;

    // The callback runs on the job's threads, so it should only pass the news on.
    let (cancel, (news, updates)) = (Cancel::new(), mpsc::sync_channel(0));
    let sort = Sort::new().memory(4 << 20).cancel_with(&cancel);
    let sort = sort.on_progress(move |progress| _ = news.send(*progress));
    let sorted = output.clone();
    let job = thread::spawn(move || sort.run([input], sorted));

    for Progress { phase, done, total, .. } in updates {
        if let Some(total) = total {
            println!("{phase:8} {:3}%", 100 * done / total.max(1));
        }
        if phase == Phase::Writing && done > 0 {
            cancel.cancel();
        }
    }

    match job.join().expect("the sort does not panic") {
        Err(error) if error.kind() == ErrorKind::Cancelled => println!("cancelled"),
        outcome => println!("{}", outcome?),
    }
    assert!(!output.exists(), "a cancelled job leaves no output");
    Ok(())
}
