//! How a checkpoint, and a sort in place, store a value: as one line with the CRC-32 of its JSON in
//! hex, a blank, and that JSON. A line that is torn or damaged is never taken for whole.

use serde::Serialize;
use serde::de::DeserializeOwned;

pub fn of(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("numbers and strings always serialise");
    format!("{:08x} {json}\n", crc32fast::hash(json.as_bytes()))
}

pub fn parse<T: DeserializeOwned>(line: &[u8]) -> Option<T> {
    let (checksum, json) = str::from_utf8(line).ok()?.split_once(' ')?;
    let is_sound = u32::from_str_radix(checksum, 16).ok()? == crc32fast::hash(json.as_bytes());
    is_sound.then(|| serde_json::from_str(json).ok())?
}
