//! One sort as two stages of independent jobs, for a scheduler to spread over machines.

use super::Sort;
use super::context::Context;
use super::setup::Product;
use crate::describe::Description;
use crate::describe::MeasureGuess;
use crate::error::{Error, Result};
use crate::options::Verb;
use crate::read::Facts;
use crate::record::{Key, KeyEncoder, Kind, Rows, Strings};
use crate::{Input, Schema};

/// A sort of fixed records, in two stages. [`Sort::stages`] makes one.
///
/// Cut the records of the inputs into slices, and [`run`](Sort::run) `slice` on each. Cut the
/// results at the same [`key`](Self::key)s, and [`merge`](Sort::merge) each range with `part`, in
/// the order of the slices. The first input's header, the parts and its trailer are then what the
/// one sort would have written.
///
/// ```
/// use extsort::{Input, Output, Schema, Sort};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let [input, left, right] = ["in", "left", "right"].map(|name| folder.path().join(name));
/// std::fs::write(&input, "#b1a2b3a4")?;
/// let schema = Schema::new().record_size(2).header(1).key("0:1");
/// let stages = Sort::new().schema(schema).stages([&input])?;
/// assert!(stages.key(b"a2") < stages.key(b"b1"));
///
/// stages.slice.run([Input::range(&input, 1..5)], &left)?;
/// stages.slice.run([Input::range(&input, 5..9)], &right)?;
/// let mut part = Vec::new();
/// stages.part.merge([&left, &right], Output::writer("part", &mut part))?;
/// assert_eq!(part, b"a2a4b1b3");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stages {
    /// Sorts bare records, without a header or trailer. It filters them and checks their fields.
    pub slice: Sort,
    /// Merges sorted slices and shapes the output.
    pub part: Sort,
    /// The bytes of a record.
    pub record_size: u64,
    /// The bytes before the records of each input.
    pub header: u64,
    /// The bytes after them.
    pub trailer: u64,
    /// Whether equal keys become one record, so that no cut may fall between them.
    pub combines: bool,
    key: Key,
}

impl Sort {
    /// Splits this sort of `inputs` into [`Stages`], and writes nothing.
    ///
    /// Whatever is recognised from the data is settled here, by the first input alone, so every
    /// machine that is given that input gets the same stages.
    ///
    /// # Errors
    /// Those that [`run`](Self::run) finds in the options and inputs before it starts; or if an
    /// input cannot be sliced, or an option needs the whole result in one place.
    pub fn stages<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input<'a>>>,
    ) -> Result<Stages> {
        let context = Context::new(self, Verb::Stages)?;
        let inputs = super::collect(inputs);
        refuse_streams(&inputs)?;
        let (job, inputs) = context.set_up(inputs, &Product::default(), MeasureGuess::default())?;
        let description = &job.intake.description;
        refuse_compressed(&inputs.facts)?;
        refuse_other_than_records(description).map_err(|it| it.in_file(&inputs.facts[0].name))?;

        let bare = Self { schema: settled(&self.schema, description), ..self.clone() };
        Ok(Stages {
            // A total has to fit its field only once it is complete.
            slice: Self { defers_sums: true, select: Vec::new(), ..bare.clone() },
            part: Self { filters: Vec::new(), ..bare },
            record_size: description.layout.whole_record().len as u64,
            header: description.header as u64,
            trailer: description.trailer as u64,
            combines: job.shaping.combine.is_some(),
            key: description.key.clone(),
        })
    }
}

impl Stages {
    /// Bytes that order as `record` does, and are equal for equal keys. Another release may give
    /// other bytes, so they are not for storing.
    ///
    /// # Panics
    /// If `record` is not [`record_size`](Self::record_size) bytes long.
    pub fn key(&self, record: &[u8]) -> Vec<u8> {
        assert_eq!(record.len(), self.key.layout.whole_record().len, "not one record");
        key_bytes(&self.key, record)
    }
}

/// The `key` of one record, as bytes that order as the records do.
pub(super) fn key_bytes(key: &Key, record: &[u8]) -> Vec<u8> {
    let (mut rows, mut keys) = (Rows::new(&key.layout), Strings::default());
    rows.fill([record].into_iter());
    KeyEncoder::new(key).encode(&mut rows, &mut keys, &mut Vec::new());
    keys.bytes
}

fn undividable(what: &str, reason: &str) -> Error {
    Error::usage(format!("{what} cannot be distributed: {reason}"))
}

pub(super) fn refuse_streams(inputs: &[Input]) -> Result<()> {
    for input in inputs {
        if !input.is_file()? {
            let error = undividable("a pipe or device", "it cannot be read in slices");
            return Err(error.in_file(input.name()).remedy("save it to a file"));
        }
    }
    Ok(())
}

pub(super) fn refuse_compressed(inputs: &[Facts]) -> Result<()> {
    let Some(input) = inputs.iter().find(|input| input.codec.is_some()) else { return Ok(()) };
    let error = undividable("a compressed file", "it can only be read from its start");
    Err(error.in_file(&input.name).remedy("decompress it"))
}

/// Refuses the inputs whose name alone says that they are not bare records of one size.
fn refuse_other_than_records(description: &Description) -> Result<()> {
    if description.array.is_some() {
        let error = undividable("a .npy file", "its header counts the rows of all the parts");
        return Err(error.remedy("save raw records with ndarray.tofile"));
    }
    if description.layout.framing.size().is_none() {
        let error = undividable("delimited text", "a line end may lie inside quotes");
        return Err(error.remedy("sort it on one machine"));
    }
    Ok(())
}

/// `schema` for bare records, with nothing left for a slice to recognise differently.
fn settled(schema: &Schema, description: &Description) -> Schema {
    let mut schema = schema.clone().format("raw").header(0).trailer(0);
    if description.is_guessed {
        schema = schema.value_type("u64");
    }
    if schema.copybook.is_some() {
        let layout = &description.layout;
        let of_copybook = &layout.fields[..layout.fields.len() - schema.fields.len()];
        let is_ibm = of_copybook.iter().any(|field| field.kind == Kind::IbmFloat);
        let floats = if is_ibm { "ibm" } else { "ieee" };
        schema = schema.encoding(layout.encoding.to_string()).floats(floats);
    }
    schema
}
