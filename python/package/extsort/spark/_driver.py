"""The stages of a job, from the checks before them to the published parts."""

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from extsort import _native
from extsort._arguments import normalise, path_list
from extsort._errors import DataError, UsageError
from extsort._options import AnyPath, GroupOptions, Paths, SortOptions
from extsort._running import Listener
from extsort.spark import _folder
from extsort.spark._ledger import IntegrityError, Ledger, reconcile, total
from extsort.spark._plan import (
    Run,
    Span,
    choose_splitters,
    cut_file,
    even_cuts,
    gather_slices,
    sample_positions,
)
from extsort.spark._tasks import Job, Part, Written, attempt

if TYPE_CHECKING:
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

# Left to itself, each task on a machine would take half of its free memory.
_TASK_MEMORY = "512M"

_REFUSED = {
    "progress": "Spark reports the progress of its tasks",
    "stats": "the figures are written to _SUCCESS",
    "dry_run": "the tasks plan their own memory and disk",
}

_Result = TypeVar("_Result")


def sort(
    spark: "SparkSession",
    inputs: Paths,
    out_dir: AnyPath,
    partitions: int = 8,
    *,
    slices: int | None = None,
    **options: Unpack[SortOptions],
) -> list[Path]:
    """Sort `inputs` into `partitions` files in `out_dir`, and return those in order.

    They hold the rows that `extsort.sort` writes with the same `options`. With `to="parquet"` or
    `to="csv"`, `spark.read` opens the folder. Every executor must have this package, and see every
    path under the same name.

    `slices` tasks sort the input: by default one for each part, or for each core if that is more.
    `memory`, `threads` and `temp_dir` are those of each task.
    """
    return _run(spark.sparkContext, "sort", inputs, out_dir, partitions, slices, options)


def group(
    spark: "SparkSession",
    inputs: Paths,
    out_dir: AnyPath,
    partitions: int = 8,
    *,
    slices: int | None = None,
    **options: Unpack[GroupOptions],
) -> list[Path]:
    """Write the rows of `extsort.group` into parts, as `sort` does. They are CSV unless `to` says.

    Without `keys` there is one row, and so one part.
    """
    return _run(spark.sparkContext, "group", inputs, out_dir, partitions, slices, options)


def _run(
    context: "SparkContext",
    verb: str,
    inputs: Paths,
    out_dir: AnyPath,
    partitions: int,
    slices: int | None,
    options: Mapping[str, object],
) -> list[Path]:
    given = _task_options(context, verb, options)
    _check_count("partitions", partitions)
    slices = max(partitions, context.defaultParallelism) if slices is None else slices
    _check_count("slices", slices)
    paths, folder = [_shared(path) for path in path_list(inputs)], Path(_shared(out_dir))
    _folder.refuse_replacing(folder, paths)

    listener = Listener(progress=None)
    spread = _native.Spread(verb, paths, given, listener)
    versions = [_version(path) for path in paths]
    leading = _leading_inputs(spread, verb, paths, given)

    with _folder.work_dir(folder) as work_dir:
        job = Job(verb, leading, given, 1 if spread.is_one_group else partitions, work_dir)
        spans = _cut(context, job, spread, paths, slices)
        sorted_slices, tail = _sort_slices(context, job, spans, slices)
        runs = [Run(run.path, run.ledger.records_out) for run in sorted_slices]
        bounds = [(part,) for part in _bound_parts(context, job, runs)]
        parts = _run_each(context, partial(job.merge_part, runs, tail), bounds)

        for path, version in zip(paths, versions, strict=True):
            if _version(path) != version:
                raise IntegrityError(f"{path}: the file changed while it was read; run again")
        sorting, merging = (total([it.ledger for it in files]) for files in (sorted_slices, parts))
        reconcile(spread.records, sorting, merging, combines=spread.combines)
        whole = sorting._replace(
            records_out=merging.records_out, guarded_cells=merging.guarded_cells
        )
        spread.conclude(json.dumps(whole._asdict()), listener)

        manifest = work_dir / "manifest"
        manifest.write_text(_manifest(whole, parts))
        drafts, sync = [part.path for part in parts], not given.get("no_sync")
        return _folder.publish(folder, drafts, spread.suffix, manifest, sync=sync)


def _task_options(
    context: "SparkContext", verb: str, options: Mapping[str, object]
) -> dict[str, Any]:
    keywords = GroupOptions.__optional_keys__ if verb == "group" else SortOptions.__optional_keys__
    given = normalise(verb, options, {*keywords, *_REFUSED})
    for name, reason in _REFUSED.items():
        if given.pop(name, None):
            raise UsageError(f"{name} cannot be distributed: {reason}; leave it out")
    # Tasks have working directories of their own.
    given |= {name: _shared(given[name]) for name in ("copybook", "schema") if name in given}
    cores = int(context.getConf().get("spark.task.cpus", "1"))
    return {"memory": _TASK_MEMORY, "threads": cores} | given


def _check_count(name: str, count: int) -> None:
    if not isinstance(count, int):
        raise TypeError(f"{name}: expected a whole number")
    if not 1 <= count <= _folder.MOST_PARTS:
        raise UsageError(f"{name} is {count}; give from 1 to {_folder.MOST_PARTS}")


def _shared(path: AnyPath) -> str:
    name = os.fsdecode(path)
    if "://" in name:
        problem = "a URL cannot be distributed: tasks open files; give a path that they all mount"
        raise UsageError(f"{name}: {problem}", name)
    return str(Path(name).absolute())


def _version(path: str) -> tuple[int, int]:
    status = Path(path).stat()
    return status.st_size, status.st_mtime_ns


def _leading_inputs(
    spread: _native.Spread, verb: str, paths: list[str], options: dict[str, Any]
) -> list[str]:
    """The first few of `paths`, if they settle the layout as all do. Every task must open them."""
    count, undoubting = 1, options | {"force": True, "strict": False}
    while count < len(paths):
        with contextlib.suppress(UsageError, DataError):
            if _native.Spread(verb, paths[:count], undoubting).fingerprint == spread.fingerprint:
                break
        count *= 2
    return paths[:count]


def _run_each(
    context: "SparkContext",
    work: Callable[..., _Result],
    calls: Sequence[tuple[Any, ...]],
    tasks: int | None = None,
) -> list[_Result]:
    """Call `work` on the executors with each of `calls`, and raise the first error of any."""
    if not calls:
        return []
    divided = context.parallelize(calls, min(tasks or len(calls), len(calls)))
    results = []
    for outcome in divided.map(partial(attempt, work)).collect():
        if isinstance(outcome, Exception):
            raise outcome
        results.append(outcome)
    return results


def _cut(
    context: "SparkContext", job: Job, spread: _native.Spread, paths: list[str], slices: int
) -> list[list[Span]]:
    """The spans of each input. They hold whole records, and make about equal `slices`."""
    files = [Span(path, *body) for path, body in zip(paths, spread.bodies, strict=True)]
    inputs = [
        cut_file(file, (spread.cut_from(number, offset) for offset in offsets))
        for number, (file, offsets) in enumerate(zip(files, even_cuts(files, slices), strict=True))
    ]
    if not spread.has_quotes:
        return inputs
    # So far the cuts are at line ends, some of which may lie inside a quoted cell.
    calls = [(span,) for spans in inputs for span in spans[:-1]]
    endings = iter(_run_each(context, job.quotes_after, calls))
    for number, spans in enumerate(inputs):
        cuts, is_in_quotes = [], False
        for span in spans[:-1]:
            is_in_quotes = next(endings)[is_in_quotes]
            cuts.append(spread.row_end(number, span.stop, is_in_quotes))
        inputs[number] = cut_file(files[number], cuts)
    return inputs


def _sort_slices(
    context: "SparkContext", job: Job, inputs: list[list[Span]], count: int
) -> tuple[list[Written], bytes]:
    """The runs, and what follows the records of the first input."""
    slices = gather_slices(inputs, count)
    runs = [run for run in _run_each(context, job.sort_slice, [*enumerate(slices)]) if run]
    # Each span of the first input starts a slice.
    return runs, runs[len(inputs[0]) - 1].tail


def _bound_parts(context: "SparkContext", job: Job, runs: Sequence[Run]) -> list[Part]:
    positions = sample_positions(runs, job.partitions) if job.partitions > 1 else []
    calls = [(number, runs[number], wanted) for number, wanted in enumerate(positions)]
    samples = _run_each(context, job.sample, calls, tasks=context.defaultParallelism)
    bounds = [None, *choose_splitters([*chain.from_iterable(samples)], job.partitions), None]
    return [Part(number, *bounds[number : number + 2]) for number in range(job.partitions)]


def _manifest(whole: Ledger, parts: Iterable[Written]) -> str:
    figures = {
        "records_in": whole.records_in,
        "records_out": whole.records_out,
        "invalid_fields": whole.invalid_fields,
        "part_records": [part.ledger.records_out for part in parts],
    }
    return json.dumps(figures, indent=2) + "\n"
