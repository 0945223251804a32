//! What happens to records beside being sorted: filtering, combining and limiting.

mod combine;
pub mod figures;
mod filter;
mod held;
mod shrink;
mod sum;
mod top;
mod total;
mod unique;

pub use combine::{Combine, Finished, Group, Stretch, stretches};
pub use filter::{Bounds, Where};
pub use held::Held;
pub use shrink::{Cutoff, Shrinking, select_through};
pub use sum::Sum;
pub use top::Top;
pub use unique::{Keep, Unique};
