#![no_main]

use extsort::Schema;
use leapsort_fuzz::{attempt, sort_twice_and_decode, sort_with};

const FRAMINGS: [&str; 9] =
    ["rdw", "gnucobol", "cobrix", "fortran", "u16le", "u16be", "u32le", "u32be", "bdw"];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [framing, choice, data @ ..] = data else { return };
    let framing = FRAMINGS[usize::from(*framing) % FRAMINGS.len()];
    let (header, trailer) = (u64::from(choice & 1), u64::from(choice >> 1 & 3));
    let schema = Schema::new().framing(framing).header(header).trailer(trailer).invalid("last");
    let sort = sort_with(match choice >> 3 & 3 {
        0 => schema,
        1 => schema.key("1:u16be:desc"),
        2 => schema.key("0:text12:nocase"),
        _ => schema.key("2:packed2").key("0:cstr4"),
    });
    if framing == "bdw" {
        // The first block of the output may be smaller, and so a second sort blocks it anew.
        assert!(attempt(&sort, data).is_none_or(|sorted| attempt(&sort, &sorted).is_some()));
    } else {
        assert!(attempt(&sort, data).is_none_or(|sorted| sorted.len() == data.len()));
        sort_twice_and_decode(&sort, data);
    }
    attempt(&sort.sum("14:packed2").select("0:3,14:packed2"), data);
});
