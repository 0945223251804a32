//! Settles what the inputs hold. All guessing happens here, before the engine starts.
//!
//! ```text
//! options --stated--> Stated --+
//!                              +--settle--> layout --+--> Description --doubts--> refusals, warnings
//! inputs  --sample--> windows -+     fields, keys ---+
//! ```
//!
//! `copybook`, `npy` and `delimited` each read one way in which a layout is written down, and
//! `sniff` and `measure` recognise what no option says.

pub mod copybook;
pub mod delimited;
mod description;
mod doubts;
mod family;
mod findings;
pub mod measure;
pub mod npy;
mod sample;
mod settle;
pub mod sniff;
mod stated;
mod summary;
#[cfg(test)]
mod testing;

pub use description::{Description, Terms};
pub use doubts::likelier_prefix;
pub use measure::MeasureGuess;
pub use sample::Sources;
