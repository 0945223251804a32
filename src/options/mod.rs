//! The options of a job.

mod schema;
mod sort;

pub use schema::Schema;
pub use sort::Sort;
