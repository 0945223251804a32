//! Turns options and inputs into a job, and refuses whatever cannot work before any work starts.

use std::path::PathBuf;
use std::sync::Arc;

use super::context::Context;
use super::in_place::refuse_working_file;
use super::intake::{Intake, LanePlan, OnInvalid, Purpose, Reshape};
use super::outlet::Present;
use super::{doubts, group, records};
use crate::describe::{Description, MeasureGuess, Sources, Terms};
use crate::engine::{Demand, InputSize, Plan};
use crate::error::{Error, Result};
use crate::options::{INVALID, MEMORY, Opt, RAW_TEXT, REJECTS, Verb};
use crate::read::{Chunk, Inputs, Stream};
use crate::record::{Field, Layout, MAX_RECORD};
use crate::size::Size;
use crate::storage::Input;
use crate::transform::{Combine, Held, Where};
use crate::write::{Form, Request, Style};
use crate::{Format, Schema};

/// What a field and its key part take, with their names.
const FIELD_MEMORY: usize = 512;

/// Everything about a job that is settled before it starts. Nothing in it changes.
pub struct Job {
    pub intake: Intake,
    pub shaping: Shaping,
    pub style: Style,
    pub plan: Plan,
    /// Whether the output is in the order of the key.
    pub is_sorted: bool,
    pub output_name: String,
}

/// What becomes of the held records once they are in order.
pub struct Shaping {
    pub combine: Option<Box<dyn Combine>>,
    /// The size of the records that come of that, or `None` if sizes vary.
    pub finished_size: Option<usize>,
    /// The most of those that are written, or `u64::MAX`.
    pub limit: u64,
    pub present: Box<dyn Present>,
}

/// What one kind of job makes of its input.
pub struct Recipe {
    pub intake: Intake,
    pub shaping: Shaping,
    pub form: Form,
    /// The columns of a decoded output by which it is sorted, and whether each descends.
    pub sorted_by: Vec<(usize, bool)>,
}

/// What a job writes.
#[derive(Default)]
pub struct Product {
    pub name: String,
    /// The format if the options state none.
    pub format: Option<Format>,
    /// The folder for temporary files, unless the options name one.
    pub folder: PathBuf,
}

/// How a job uses the fields of one input.
pub struct FieldUse {
    pub held: Arc<Held>,
    pub reshape: Option<Box<dyn Reshape>>,
    /// All the fields that it reads, other than the filter's.
    pub used: Vec<Field>,
    /// Those that must be valid, other than the ones that `reshape` decodes.
    pub checked: Vec<Field>,
}

/// The fields that the comma-separated `lists` name.
pub fn resolve_all(layout: &Layout, lists: &[String]) -> Result<Vec<Field>> {
    let specs = lists.iter().flat_map(|list| layout.split_fields(list));
    Ok(specs.map(|spec| layout.resolve(spec)).collect::<Result<Vec<_>>>()?.concat())
}

impl Context<'_> {
    /// The job for one set of inputs, and those inputs ready to be read.
    pub fn set_up<'a>(
        &self,
        inputs: Vec<Input<'a>>,
        product: &Product,
        guess: MeasureGuess,
    ) -> Result<(Job, Inputs<'a>)> {
        let inputs = self.describe(&self.sort.schema, inputs, guess)?;
        let (description, request) = (&inputs.description, self.request(product, &inputs)?);
        let recipe = match self.verb {
            Verb::Group => group::recipe(self, description, request)?,
            _ => {
                let recipe = records::recipe(self, description, request, inputs.mean_record)?;
                group::combine_early(self, recipe, &inputs)?
            }
        };
        let job = self.job(recipe, &inputs, None, product)?;
        Ok((job, inputs))
    }

    /// Settles what the inputs hold, and looks at each.
    pub fn describe<'a>(
        &self,
        schema: &Schema,
        mut inputs: Vec<Input<'a>>,
        guess: MeasureGuess,
    ) -> Result<Inputs<'a>> {
        for input in inputs.iter().filter(|_| !self.sort.force) {
            refuse_working_file(input.name().as_ref()).map_err(|it| it.in_file(input.name()))?;
        }
        let no_input = || Error::usage("there is no input").remedy("name at least one");
        let first = inputs.first_mut().ok_or_else(no_input)?;
        let options = self.stream_options().with_schema(schema, first.name())?;
        let is_read_now = !first.is_file()?;
        let mut first = Stream::open(first, &options, is_read_now)?;
        let sources = &mut Sources { first: &mut first, inputs: &inputs, options: &options };
        let terms = Terms {
            longest: self.longest_item(),
            measure: guess,
            is_forced: self.sort.force,
            keeps_no_original: self.verb == Verb::InPlace,
        };
        let description = Description::new(schema, sources, terms)?;
        Inputs::new(first, inputs, description.into(), options)
    }

    pub fn request<'r>(&self, product: &'r Product, inputs: &'r Inputs) -> Result<Request<'r>> {
        Ok(Request {
            name: &product.name,
            input_name: &inputs.facts[0].name,
            format: self.sort.format.or(product.format),
            codec: self.sort.compress.as_deref().map(str::parse).transpose()?,
            force: self.sort.force,
            ..Request::default()
        })
    }

    pub fn intake(
        &self,
        description: &Arc<Description>,
        (option, filters): (Opt, &[String]),
        fields: FieldUse,
    ) -> Result<Intake> {
        let layout = &description.layout;
        let filter =
            (!filters.is_empty()).then(|| Where::new(option, filters, layout)).transpose()?;
        let on_invalid = match (self.sort.rejects.is_some(), description.invalid_is_missing) {
            (false, false) => OnInvalid::Fail,
            (false, true) => OnInvalid::TreatAsMissing,
            (true, false) => OnInvalid::Reject,
            (true, true) => {
                let problem = format!(
                    "{REJECTS} and {} both say what becomes of an invalid field",
                    INVALID.with("last")
                );
                return Err(Error::usage(problem).remedy("give one of them"));
            }
        };
        let FieldUse { held, reshape, mut used, checked } = fields;
        used.extend(filter.iter().flat_map(|filter| filter.fields.iter().cloned()));
        Ok(Intake {
            doubtful_reach: description.doubtful_reach(&used),
            numbers_records: self.sort.number.is_some(),
            description: description.clone(),
            held,
            filter,
            used,
            checked,
            on_invalid,
            reshape,
        })
    }

    /// Completes a job from its recipe. A join has a `second` side.
    pub fn job(
        &self,
        recipe: Recipe,
        inputs: &Inputs,
        second: Option<(&Intake, &Inputs)>,
        product: &Product,
    ) -> Result<Job> {
        let (Recipe { intake, shaping, form, sorted_by }, sort) = (recipe, self.sort);
        let writes_cells = match form {
            Form::Decoded(Format::Csv | Format::Tsv, _) => true,
            Form::Records(_) if intake.description.table.is_some() => true,
            _ => product.name.ends_with(".csv"),
        };
        if sort.raw_text && !writes_cells {
            return Err(Error::usage(format!("{RAW_TEXT} is for CSV and TSV"))
                .remedy("leave it out: other formats never change text"));
        }
        let style = Style {
            description: intake.description.clone(),
            surround: inputs.surround.clone(),
            form,
            codec: self.request(product, inputs)?.codec()?,
            threads: self.threads,
            budget: self.budget,
            sorted_by,
            spool_folder: sort.temp_dirs.first().unwrap_or(&product.folder).clone(),
            gate: self.gate.clone(),
            guarded_cells: (!sort.raw_text).then(Default::default),
            batch_sink: sort.batch_sink.clone(),
        };
        let sides: Vec<_> = [(&intake, inputs)].into_iter().chain(second).collect();
        sides.iter().try_for_each(|(intake, _)| doubts::before_work(self, intake))?;
        let plan = self.plan(&sides, &shaping, &style)?;
        let is_sorted = self.verb.uses_order();
        Ok(Job { intake, shaping, style, plan, is_sorted, output_name: product.name.clone() })
    }

    /// How several of `inputs` are decompressed at once, if they are. A checkpoint, numbers and
    /// rejects all need the records in their own order.
    pub fn lane_plan(&self, inputs: &Inputs) -> Option<LanePlan> {
        let sort = self.sort;
        let needs_order = sort.resume.is_some() || sort.number.is_some() || sort.rejects.is_some();
        let can_wait = matches!(self.verb, Verb::Sort | Verb::Group) && !needs_order;
        LanePlan::new(inputs, self.budget, self.threads).filter(|_| can_wait)
    }

    pub fn plan(
        &self,
        sides: &[(&Intake, &Inputs)],
        shaping: &Shaping,
        style: &Style,
    ) -> Result<Plan> {
        let most = |figure: &dyn Fn(&Intake, &Inputs) -> usize| {
            sides.iter().map(|(a, b)| figure(a, b)).max().unwrap_or(0)
        };
        let fixed_size = |intake: &Intake| intake.description.layout.framing.size();
        let least_record = most(&|intake, _| fixed_size(intake).unwrap_or(1));
        let is_sorting = !matches!(
            self.verb,
            Verb::Merge | Verb::Convert | Verb::Show | Verb::Check | Verb::Find
        );
        // A sort decompresses before it writes, and the other jobs do both at once.
        let (decoder, encoder) = (most(&|_, inputs| inputs.decoder_memory()), style.memory());
        let codecs = if is_sorting || self.verb == Verb::Merge {
            decoder.max(encoder)
        } else {
            decoder + encoder
        };
        let beside = |(intake, inputs): &(&Intake, &Inputs)| {
            inputs.lookahead_memory() + intake.description.layout.fields.len() * FIELD_MEMORY
        };
        let sizes: Option<Vec<InputSize>> =
            sides.iter().map(|(intake, inputs)| input_size(intake, inputs)).collect();
        let sizes_vary = sides.iter().any(|(intake, _)| fixed_size(intake).is_none());
        // Until a chunk is settled, all of it may be held a second time as rejected records.
        let for_rejects = if self.sort.rejects.is_some() { self.budget / 2 } else { 0 };
        let for_long_records = if sizes_vary { (self.budget / 4).min(3 * MAX_RECORD) } else { 0 };
        let for_lanes = most(&|_, inputs| self.lane_plan(inputs).map_or(0, |lanes| lanes.memory));
        let set_aside = for_rejects + for_lanes;
        let demand = Demand {
            budget: self.budget - set_aside.min(self.budget - for_long_records - self.budget / 4),
            threads: self.threads,
            fan_in: self.sort.fan_in,
            overhead: codecs + sides.iter().map(beside).sum::<usize>(),
            overhead_per_worker: most(&|intake, _| intake.scratch_memory()),
            for_long_records,
            record_in_chunk: most(&|intake, _| {
                let len = fixed_size(intake).unwrap_or(1);
                len + intake.beside(len, Purpose::Sort)
            }),
            record_in_block: most(&|intake, _| {
                intake.held.size.unwrap_or(fixed_size(intake).unwrap_or(1))
            }),
            input: sizes.and_then(|sizes| sizes.into_iter().reduce(InputSize::plus)),
            shrinks: sides.iter().any(|(intake, _)| intake.filter.is_some()) || shaping.shrinks(),
            has_limit: shaping.limit < u64::MAX && shaping.shrinks(),
            must_spill: self.sort.resume.is_some() || self.verb == Verb::InPlace,
            compresses_runs: self.sort.compress_temp.is_some(),
            is_read_ahead: self.sort.resume.is_some()
                || sides.iter().any(|(_, inputs)| !inputs.are_read_by_workers()),
            more_memory: format!("raise {MEMORY}"),
        };
        Plan::new(demand).map_err(|needed| {
            Error::usage(format!(
                "{MEMORY} is too small for records of {}",
                Size(least_record as u64)
            ))
            .remedy(format!("give at least {}M", needed.div_ceil(1 << 20)))
        })
    }
}

impl Shaping {
    /// Whether runs can be made smaller than the records that they are made from.
    pub fn shrinks(&self) -> bool {
        self.combine.as_ref().map_or(self.limit < u64::MAX, |combine| combine.condenses())
    }
}

impl Job {
    pub fn writes_trailer(&self) -> bool {
        self.intake.description.trailer > 0 && matches!(self.style.form, Form::Records(_))
    }

    /// Whether the output can have fewer records than the input.
    pub fn drops_records(&self) -> bool {
        self.intake.filter.is_some()
            || self.intake.on_invalid == OnInvalid::Reject
            || self.shaping.combine.is_some()
            || self.shaping.limit < u64::MAX
    }
}

/// What `inputs` will take in memory, judged by their first records.
fn input_size(intake: &Intake, inputs: &Inputs) -> Option<InputSize> {
    let (len, mean) = (inputs.body_len()?, inputs.mean_record);
    let in_chunks = |record: usize| {
        let beside = intake.beside(record, Purpose::Sort);
        match intake.description.layout.framing.size().and(intake.held.size) {
            Some(_) => (len / record as u64).saturating_mul((record + beside) as u64),
            // Each input may gain a line end.
            None => {
                ((len + 8 * inputs.facts.len() as u64) as f64 / intake.share(record, beside)
                    * 1.001) as u64
            }
        }
    };
    let shortest = intake.description.layout.framing.size().unwrap_or(1);
    let in_block =
        intake.held_len(mean) + if intake.held.size.is_none() { size_of::<u32>() } else { 0 };
    Some(InputSize {
        in_chunks: in_chunks(mean),
        in_chunks_at_most: in_chunks(shortest).saturating_add(2 * Chunk::SPARE as u64),
        in_blocks: (len / mean as u64).saturating_mul(in_block as u64),
    })
}
