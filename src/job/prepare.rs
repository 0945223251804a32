//! Turns options into a job, and refuses whatever cannot work before any work starts.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::Sort;
use crate::codec::Codec;
use crate::describe::Description;
use crate::engine::plan::{self, Demand, Plan};
use crate::engine::{Job, Monitor};
use crate::error::{Error, Result};
use crate::read::{Inputs, Stream, StreamOptions};
use crate::record::spec::split_list;
use crate::record::{Field, Kind, Layout};
use crate::size::{Count, Size};
use crate::storage::{Gate, Input};
use crate::transform::{Combine, Filter, Sum, Unique, Where};
use crate::write::{Form, Style};
use crate::{Format, Kernel, Leapfrog};

const DEFAULT_K: u32 = 3;
const MAX_THREADS: usize = 1024;

/// One thread copies from the page cache about as fast as this many sort.
const SORTERS_PER_LANE: usize = 4;

/// Threads that format text then take a sixteenth of the budget at most.
const BUDGET_PER_FORMATTER: usize = 8 << 20;

/// What a field and its key part take, with their names.
const FIELD_MEMORY: usize = 512;

pub struct Prepared<'a> {
    pub job: Job,
    pub inputs: Inputs<'a>,
    pub plan: Plan,
    pub style: Style,
    pub streams: StreamOptions,
    /// The options that decide what is in a run, in a form that later releases must keep.
    pub run_options: String,
}

/// What a job writes.
pub struct Product<'n> {
    pub name: &'n str,
    pub format: Option<Format>,
    pub is_sorted: bool,
    /// The folder for temporary files, unless the options name one.
    pub folder: PathBuf,
}

fn resolve_all<'s>(layout: &Layout, specs: impl Iterator<Item = &'s str>) -> Result<Vec<Field>> {
    Ok(specs.map(|spec| layout.resolve(spec.trim())).collect::<Result<Vec<_>>>()?.concat())
}

impl Sort {
    fn check_resources(&self) -> Result<(usize, usize)> {
        let budget = usize::try_from(self.memory.unwrap_or_else(plan::default_budget))
            .unwrap_or(usize::MAX)
            .min(isize::MAX as usize / 256);
        let threads = self.threads.unwrap_or_else(|| {
            thread::available_parallelism().map_or(1, |cpus| cpus.get().min(MAX_THREADS))
        });
        if budget < plan::MIN_BUDGET {
            Err(Error::usage(format!("--memory is only {}", Size(budget as u64)))
                .remedy("give a size with its unit, such as 256M; the least is 64K"))
        } else if !(1..=MAX_THREADS).contains(&threads) {
            Err(Error::usage(format!("--threads is {threads}"))
                .remedy(format!("give from 1 to {MAX_THREADS}")))
        } else if self.fan_in.is_some_and(|runs| runs < 2) {
            Err(Error::usage("a merge needs two runs at least").remedy("give --fan-in 2 or more"))
        } else if self.unique.is_some() && !self.sums.is_empty() {
            Err(Error::usage("--unique and --sum each make one record of a key")
                .remedy("give one of them: --sum keeps the first record"))
        } else if self.split == Some(0) {
            Err(Error::usage("--split is 0").remedy("give a size such as 100M"))
        } else {
            Ok((budget, threads))
        }
    }

    pub(super) fn prepare<'a>(
        &self,
        mut inputs: Vec<Input<'a>>,
        product: Product,
    ) -> Result<Prepared<'a>> {
        let k = self.k.unwrap_or(DEFAULT_K);
        let leapfrog = Leapfrog::new(k, self.kernel)?;
        let (budget, threads) = self.check_resources()?;
        let gate = Gate::new(self.cancel.clone());
        #[cfg(test)]
        let gate = gate.with_faults(self.faults.clone());
        let gate = Arc::new(gate);

        let streams = StreamOptions {
            gate: gate.clone(),
            lanes: threads / SORTERS_PER_LANE,
            window: plan::decoder_window(budget),
        };
        let first = inputs
            .first_mut()
            .ok_or_else(|| Error::usage("there is no input").remedy("name at least one"))?;
        let is_read_now = !first.is_file()?;
        let mut first = Stream::open(first, &streams, is_read_now)?;
        let mut description =
            Description::new(&self.schema, &mut first, plan::longest_item(budget))?;

        let layout = description.layout.clone();
        let filter = (!self.filters.is_empty())
            .then(|| Where::new(&self.filters, &layout, description.invalid_is_missing))
            .transpose()?;
        let summed = resolve_all(&layout, self.sums.iter().flat_map(|list| split_list(list)))?;
        let form = Form::new(&description, product.name, product.format, self.selected(&layout)?)?;
        if self.raw_text && !matches!(form, Form::Decoded(Format::Csv, _)) {
            return Err(Error::usage("--raw-text is for CSV")
                .remedy("leave it out: other formats never change text"));
        }
        let keys: Vec<Field> = description
            .key
            .parts
            .iter()
            .filter(|_| product.is_sorted)
            .map(|part| part.field.clone())
            .collect();
        let filtered = filter.as_ref().map_or(&[][..], |filter| &filter.fields);
        description.will_read(keys.iter().chain(&summed).chain(form.fields()).chain(filtered));
        let checked = checked_fields(&description, keys.iter().chain(&summed), &form);
        let run_options = self.run_options(&description, [filtered, &summed, &checked]);

        let combine: Option<Box<dyn Combine>> = match self.unique {
            Some(keep) => Some(Box::new(Unique(keep))),
            None if summed.is_empty() || self.defers_sums => None,
            None => Some(Box::new(Sum::new(&description.key, summed)?)),
        };
        let description = Arc::new(description);
        let inputs = Inputs::new(first, inputs, description.clone(), streams.clone())?;
        let job = Job {
            description: description.clone(),
            leapfrog,
            merging_leapfrog: if self.kernel == Kernel::Paper {
                Leapfrog::new(k, Kernel::Auto)?
            } else {
                leapfrog
            },
            filter: filter.map(|filter| Box::new(filter) as Box<dyn Filter>),
            checked,
            combine,
            limit: self.limit.unwrap_or(u64::MAX),
            gate: gate.clone(),
            monitor: Monitor::new(self.on_progress.clone(), self.on_warning.clone()),
            cutoff: Default::default(),
            counts: Default::default(),
        };
        let style = Style {
            budget,
            sorted_by: crate::write::sorted_by(&description.key, form.fields()),
            description,
            surround: inputs.surround.clone(),
            form,
            codec: Codec::of(product.name).0,
            threads: threads.min(2 + budget / BUDGET_PER_FORMATTER),
            is_sorted: product.is_sorted,
            spool_folder: self.temp_dirs.first().cloned().unwrap_or(product.folder),
            gate,
            guarded_cells: (!self.raw_text).then(Default::default),
        };
        let plan = Plan::new(Demand {
            budget,
            threads,
            fan_in: self.fan_in,
            overhead: inputs.decoder_memory().max(style.memory())
                + inputs.lookahead_memory()
                + layout.fields.len() * FIELD_MEMORY,
            footprint: job.sorting_footprint(),
            input: inputs.body_len(),
            shrinks: job.drops_records(),
            has_limit: self.limit.is_some(),
            must_spill: self.resume.is_some(),
            compresses_runs: self.compress_temp.is_some(),
        })?;
        Ok(Prepared { job, inputs, plan, style, streams, run_options })
    }

    fn selected(&self, layout: &Layout) -> Result<Option<Vec<Field>>> {
        let mut fields = resolve_all(layout, self.select.iter().flat_map(|list| split_list(list)))?;
        let mut names = std::collections::HashSet::new();
        if let Some(twice) = fields.iter().find(|field| !names.insert(&field.name)) {
            return Err(Error::usage(format!("--select names {} twice", twice.name))
                .remedy("give the copy a name of its own with --field"));
        }
        fields.iter_mut().for_each(|field| field.is_group = false);
        Ok((!fields.is_empty()).then_some(fields))
    }

    fn run_options(&self, description: &Description, field_lists: [&[Field]; 3]) -> String {
        let field = |field: &Field| format!("{}:{}", field.offset, field.type_name());
        let keys: Vec<_> = description
            .key
            .parts
            .iter()
            .map(|part| (field(&part.field), part.descending, part.nocase, part.unicode))
            .collect();
        let (layout, lists) = (
            &description.layout,
            field_lists.map(|fields| fields.iter().map(field).collect::<Vec<_>>()),
        );
        let format = (
            field(&layout.whole_record()),
            layout.encoding.to_string(),
            description.header,
            description.trailer,
        );
        let reading = (layout.decimal_comma, &self.schema.columns, description.invalid_is_missing);
        let shaping =
            (&self.filters, self.unique.map(|keep| keep == crate::Keep::Last), self.limit);
        serde_json::json!([format, reading, keys, shaping, lists]).to_string()
    }
}

/// The fields that could be invalid. Output fields are among them, because only while a record is
/// read can an error say where it came from.
fn checked_fields<'f>(
    description: &Description,
    used: impl Iterator<Item = &'f Field>,
    form: &'f Form,
) -> Vec<Field> {
    let (decoded, needs_text) = match form {
        Form::Decoded(format, fields) => (&fields[..], *format != Format::Table),
        _ => (&[][..], false),
    };
    let has_one_byte_characters = description.layout.encoding.code_page().is_some();
    let can_be_garbled = |field: &Field| match field.kind {
        Kind::TEXT => needs_text && !has_one_byte_characters,
        Kind::Text(_) => needs_text,
        _ => false,
    };
    let mut checked: Vec<Field> =
        used.filter(|field| field.kind.can_be_invalid()).cloned().collect();
    checked.extend(
        decoded
            .iter()
            .filter(|field| field.kind.can_be_invalid() || can_be_garbled(field))
            .cloned(),
    );
    let mut seen = std::collections::HashSet::new();
    checked.retain(|field| seen.insert((field.offset, field.type_name().to_string())));
    checked
}

/// Warns of what a finished job passed over or changed, and returns all its warnings.
pub fn final_warnings(job: &Job, style: &Style) -> Vec<String> {
    let tally = job.counts().tally;
    if tally.empty_lines > 0 {
        job.monitor.warn(format!("left out {}", Count(tally.empty_lines, "empty line")));
    }
    if tally.invalid_fields > 0 {
        job.monitor
            .warn(format!("treated {} as missing", Count(tally.invalid_fields, "invalid field")));
    }
    if let Some(cells @ 1..) = style.guarded_cells.as_ref().map(|cells| cells.load(Relaxed)) {
        job.monitor.warn(format!(
            "put ' before {} that a spreadsheet would run as a formula; --raw-text turns that off",
            Count(cells, "text cell")
        ));
    }
    job.monitor.warnings()
}
