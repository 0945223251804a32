//! Whether an input is in another encoding than the layout says, or than the other inputs.

use super::contradiction::Contradiction;
use crate::describe::description::Description;
use crate::describe::family::Family;
use crate::describe::sample::Sample;
use crate::options::ENCODING;
use crate::record::Encoding;
use crate::sync::lock;

impl Description {
    /// What a sample is plainly in, as far as the layout lets that be seen.
    pub(super) fn family_of(&self, sample: Sample) -> Option<Family> {
        let layout = &*self.layout;
        if layout.encoding.unit() > 1 {
            None
        } else if self.is_text() && layout.encoding == Encoding::Utf8 {
            Family::of_text(sample)
        } else if self.copybook.is_some() && !self.is_text() {
            Family::of_fields(sample, layout.framing, &layout.fields)
        } else {
            Family::of_records(sample, layout.framing)
        }
    }

    /// The contradiction if the input `name` is in another `family` than one before it.
    pub(super) fn other_encoding(&self, name: &str, family: Family) -> Option<Contradiction> {
        let mut first = lock(&self.findings.family);
        let (first_family, first_name) = first.get_or_insert_with(|| (family, name.into()));
        if family != *first_family {
            let (own, other) = (family.name(), first_family.name());
            let problem = format!("it is in {own}, but {first_name} is in {other}");
            return Some(Contradiction::new(problem, "convert one of them, or sort them apart"));
        }
        // This is a pipe that came too late to settle the layout.
        let is_unstated = self.copybook.is_some() && self.stated_encoding.is_none();
        (is_unstated && family == Family::Ebcdic && !self.layout.encoding.is_ebcdic()).then(|| {
            let problem = "it is in EBCDIC, but the inputs before it did not show that";
            Contradiction::new(problem, format!("give {}", ENCODING.with("ebcdic")))
        })
    }

    /// The contradiction if the stated encoding is not of the `family` that a sample shows.
    pub(super) fn misstated_encoding(&self, family: Family) -> Option<Contradiction> {
        // Text in the code pages that extend ASCII can pass for EBCDIC.
        let can_tell = |stated: &Encoding| stated.is_ebcdic() || *stated == Encoding::Utf8;
        let stated = self.stated_encoding.filter(can_tell)?;
        (matches!(family, Family::Ascii | Family::Ebcdic) && family != Family::of(stated)).then(
            || {
                let problem = format!("its text looks like {}, not {stated}", family.name());
                Contradiction::new(problem, format!("check {ENCODING}"))
            },
        )
    }
}
