//! A way in which the data contradict the layout.

use crate::error::Error;

pub struct Contradiction {
    problem: String,
    remedy: String,
}

impl Contradiction {
    pub fn new(problem: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { problem: problem.into(), remedy: remedy.into() }
    }

    pub fn into_warning(self) -> String {
        format!("{}; {}", self.problem, self.remedy)
    }
}

impl From<Contradiction> for Error {
    fn from(contradiction: Contradiction) -> Self {
        Self::data(contradiction.problem).remedy(contradiction.remedy)
    }
}
