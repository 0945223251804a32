//! The library's interface as of release 0.1. If this file stops compiling, so does some caller.
//!
//! A method is pinned by casting it to a function pointer, and a field by reading it.

use std::cmp::Ordering;
use std::fmt::{Debug, Display};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use extsort::*;

type Files = [&'static Path; 1];
type Job<T> = fn(&Sort, Files, &'static Path) -> Result<T>;

const _: () = {
    let _: fn() -> Sort = Sort::new;
    let _: fn(Sort, Schema) -> Sort = Sort::schema;
    let _: fn(Sort, u32) -> Sort = Sort::k;
    let _: fn(Sort, Kernel) -> Sort = Sort::kernel;
    let _: fn(Sort, Compression) -> Sort = Sort::compress_temp;
    let _: fn(Sort, Keep) -> Sort = Sort::unique;
    let _: fn(Sort, Format) -> Sort = Sort::to;
    let _: fn(Sort, &Cancel) -> Sort = Sort::cancel_with;
    let _: fn(Sort, fn(&Progress)) -> Sort = Sort::on_progress;
    let _: fn(Sort, fn(&str)) -> Sort = Sort::on_warning;
    let _: [fn(Sort) -> Sort; 2] = [Sort::no_sync, Sort::raw_text];
    let _: [fn(Sort, u64) -> Sort; 3] = [Sort::memory, Sort::limit, Sort::split];
    let _: [fn(Sort, usize) -> Sort; 2] = [Sort::threads, Sort::fan_in];
    let _: [fn(Sort, &'static Path) -> Sort; 3] = [Sort::temp_dir, Sort::resume, Sort::stats];
    let _: [fn(Sort, &'static str) -> Sort; 3] = [Sort::filter, Sort::sum, Sort::select];

    let _: [Job<Report>; 2] = [Sort::run, Sort::merge];
    let _: [Job<Forecast>; 2] = [Sort::forecast, Sort::forecast_merge];
    let _: fn(&Sort, Input<'static>, Files) -> Result<CheckReport> = Sort::check;
    let _: fn(&Sort, Input<'static>, Output<'static>) -> Result<u64> = Sort::show;
    let _: fn(&Sort, Input<'static>, Output<'static>) -> Result<()> = Sort::show_fields;
    let _: fn(&Sort, Files) -> Result<Stages> = Sort::stages;
    let _: fn(&Stages, &[u8]) -> Vec<u8> = Stages::key;

    let _: fn(&Sort) -> Result<Sorter> = Sort::sorter;
    let _: fn(&mut Sorter, &[u8]) -> Result<()> = Sorter::push;
    let _: fn(Sorter) -> Result<SortedRecords> = Sorter::finish;
    let _: fn(&mut SortedRecords) -> Result<Option<&[u8]>> = SortedRecords::next_record;
    let _: fn(&SortedRecords) -> Option<&Report> = SortedRecords::report;
};

const _: () = {
    let _: fn() -> Schema = Schema::new;
    let _: fn(&'static Path) -> Result<Schema> = Schema::load;
    let _: fn(Schema, &'static Path) -> Schema = Schema::copybook;
    let _: fn(Schema, &'static str, String) -> Schema = Schema::field;
    let _: fn(Schema, Vec<&'static str>) -> Schema = Schema::keys;
    let _: [fn(Schema) -> Schema; 3] = [Schema::lines, Schema::decimal_comma, Schema::reverse];
    let _: [fn(Schema, u64) -> Schema; 3] = [Schema::record_size, Schema::header, Schema::trailer];
    let _: [fn(Schema, &'static str) -> Schema; 8] = [
        Schema::value_type,
        Schema::dtype,
        Schema::format,
        Schema::encoding,
        Schema::columns,
        Schema::floats,
        Schema::invalid,
        Schema::key,
    ];
};

const _: () = {
    let _: fn(PathBuf) -> Input<'static> = Input::path;
    let _: fn(PathBuf, Range<u64>) -> Input<'static> = Input::range;
    let _: fn() -> Input<'static> = Input::stdin;
    let _: fn(String, io::Empty) -> Input<'static> = Input::reader;
    let _: fn(PathBuf) -> Output<'static> = Output::path;
    let _: fn() -> Output<'static> = Output::stdout;
    let _: fn(String, io::Sink) -> Output<'static> = Output::writer;

    let _: fn() -> Cancel = Cancel::new;
    let _: fn(&Cancel) = Cancel::cancel;
    let _: fn(&Cancel) -> bool = Cancel::is_cancelled;
    let _: fn(&str) -> Result<u64> = parse_size;

    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(&Error) -> Option<&str> = Error::file;
    let _: fn(&Error) -> Option<u64> = Error::record;
    let _: fn(&Error) -> Option<&io::Error> = Error::io_error;
    let _: fn(Error) -> io::Error = io::Error::from;
    let _: fn(Error) -> Box<dyn std::error::Error + Send + Sync> = Box::from;

    let _: fn(&Report) -> String = Report::to_json;
    let _: fn(&CheckReport) -> String = CheckReport::to_json;
    let _: fn(&CheckReport) -> bool = CheckReport::passed;
};

const _: () = {
    let _: fn(u64) -> Generator = Generator::new;
    let _: fn(Generator, Pattern) -> Generator = Generator::pattern;
    let _: [fn(Generator, u64) -> Generator; 2] = [Generator::seed, Generator::record_size];
    let _: fn(Generator, String) -> Generator = Generator::value_type;
    let _: fn(Generator, &Cancel) -> Generator = Generator::cancel_with;
    let _: fn(&Generator, PathBuf) -> Result<()> = Generator::write;
    let _: fn() -> Option<Pattern> = || Pattern::all().next();
    let _: fn(Pattern, u64, u32, u64) -> Option<u64> = |it, a, b, c| it.keys(a, b, c).next();

    type Compare = fn(&String, &String) -> Ordering;
    let _: fn(u32, Kernel) -> Result<Leapfrog> = Leapfrog::new;
    let _: fn(&Leapfrog) -> u32 = Leapfrog::k;
    let _: fn(&Leapfrog) -> Kernel = Leapfrog::kernel;
    let _: fn(&Leapfrog, &mut [u64]) = Leapfrog::sort_u64;
    let _: fn(&Leapfrog, &mut [u32]) = Leapfrog::sort_u32;
    let _: fn(&Leapfrog, &mut [String], Compare) = Leapfrog::sort_by;
};

/// The public fields, with their types.
const _: fn(Report, CheckReport, Forecast, Stages, Progress) =
    |report, check, plan, stages, now| {
        let _: [u64; 4] = [report.records_in, report.records_out, report.runs, report.temp_bytes];
        let _: [u64; 4] = [report.files, report.empty_lines, report.invalid_fields, report.memory];
        let _: [u64; 4] = [check.records, check.duplicate_keys, plan.memory, now.done];
        let _: [u64; 3] = [stages.record_size, stages.header, stages.trailer];
        let _: [Option<u64>; 3] = [report.comparisons, report.runs_reused, check.records_against];
        let _: [Option<u64>; 3] = [plan.input_bytes, plan.record_size, plan.runs];
        let _: [Option<u64>; 3] = [plan.temp_bytes, plan.disk_bytes, now.total];
        let _: (u32, u32, Option<u32>) = (report.merge_passes, report.k, plan.merge_passes);
        let _: (Kernel, Kernel, Phase) = (report.kernel, plan.kernel, now.phase);
        let _: [String; 3] = [report.layout, check.layout, plan.layout];
        let _: [Vec<String>; 2] = [report.warnings, check.warnings];
        let _: [Duration; 2] = [report.elapsed, check.elapsed];
        let _: (u128, Option<Error>, Option<bool>) =
            (check.checksum, check.disorder, check.same_records);
        let _: (usize, Vec<PathBuf>) = (plan.threads, plan.temp_dirs);
        let _: (Sort, Sort, bool) = (stages.slice, stages.part, stages.combines);
    };

macro_rules! implement {
    ($($Type:ty),+: $($Trait:tt)+) => {
        const _: () = {
            const fn check<T: $($Trait)+>() {}
            $(check::<$Type>();)+
        };
    };
}

implement!(Input, Output: Debug + Send + From<PathBuf> + From<&'static str>);
implement!(Sorter, SortedRecords, CheckReport, Error: Debug + Send + Sync + Unpin);
implement!(Sort, Schema, Cancel: Default + Clone + Debug + Send + Sync);
implement!(Generator, Report, Forecast, Stages: Clone + Debug + Send + Sync);
implement!(Leapfrog: Copy + Debug + Send + Sync);
implement!(Phase, Progress, ErrorKind: Copy + Debug + Eq + Send + Sync);
implement!(Compression, Format, Kernel, Pattern, Keep: Copy + Debug + Eq + FromStr<Err = Error>);
implement!(Kernel, Pattern, Keep: Default);
implement!(Report, CheckReport, Forecast, Phase, Kernel, Pattern: Display);
implement!(Schema: serde::de::DeserializeOwned);
implement!(TypedSort<u64>, TypedSorter<u64>, SortedIter<u64>: Debug + Send + Sync);

#[test]
fn the_released_variants_keep_their_names() {
    fn parse_as<T: FromStr<Err = Error> + PartialEq + Debug>(names: &str, variants: &[T]) {
        let parsed: Vec<T> = names.split(' ').map(|name| name.parse().unwrap()).collect();
        assert_eq!(parsed, variants);
    }
    use Pattern::*;
    parse_as("lz4 zstd", &[Compression::Lz4, Compression::Zstd]);
    parse_as("first last", &[Keep::First, Keep::Last]);
    parse_as("csv jsonl parquet", &[Format::Csv, Format::Jsonl, Format::Parquet]);
    let kernels = [Kernel::Auto, Kernel::Avx512, Kernel::Avx2, Kernel::Portable, Kernel::Paper];
    parse_as("auto avx512 avx2 portable paper", &kernels);
    parse_as("random sorted reversed equal few", &[Random, Sorted, Reversed, Equal, Few]);
    parse_as("nearly-sorted organ-pipe saw", &[NearlySorted, OrganPipe, Saw]);
    parse_as("skewed dominant shared-prefix", &[Skewed, Dominant, SharedPrefix]);

    let phases = [Phase::Sorting, Phase::Merging, Phase::Writing, Phase::Reading];
    assert_eq!(phases.map(|it| it.to_string()), ["sorting", "merging", "writing", "reading"]);
    let _ = (Format::Table, ErrorKind::Usage, ErrorKind::Data, ErrorKind::Io);
    let _ = (ErrorKind::BrokenPipe, ErrorKind::Cancelled);
}
