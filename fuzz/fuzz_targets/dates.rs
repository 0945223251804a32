#![no_main]

use extsort::Schema;
use leapsort_fuzz::{sort_twice_and_decode, sort_with};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, text @ ..] = data else { return };
    let kind = ["date", "timestamp"][usize::from(choice & 1)];
    // The first line may be a spelling for the others.
    let spelled = str::from_utf8(text).ok().and_then(|text| text.split_once('\n'));
    let (key, lines) = match spelled.filter(|_| choice & 2 != 0) {
        Some((spelling, lines)) => (format!("1-30:{kind}({spelling})"), lines.as_bytes()),
        None => (format!("1-30:{kind}"), text),
    };
    let schema = Schema::new().lines().encoding("latin1").key(key).invalid("last");
    sort_twice_and_decode(&sort_with(schema), lines);
});
