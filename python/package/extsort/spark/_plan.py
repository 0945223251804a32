"""Where to cut: the input into slices, and the sorted runs into parts. It reads no file."""

import random
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

# A run's samples miscount its share of a part by less than one. So 16 samples a part for each run
# keep every part within about 1/16 of the mean. With many runs the miscounts cancel instead, and
# 1024 samples a part put a quarter of the mean eight standard deviations away.
SAMPLES_PER_RUN = 16
MOST_SAMPLES = 1024


class Span(NamedTuple):
    """The bytes `start:stop` of an input, or those records of a run."""

    path: str
    start: int
    stop: int


class Run(NamedTuple):
    """A sorted slice."""

    path: str
    records: int


class Splitter(NamedTuple):
    """The first record of a part. These order as the output does: by key, then by position."""

    key: bytes
    run: int
    record: int


def even_cuts(files: Sequence[Span], count: int) -> list[list[int]]:
    """For each of the whole `files`, the offsets inside it that cut them all into equal slices."""
    starts = _starts(files)
    places = sorted({-(-starts[-1] * number // count) for number in range(1, count)})
    return [
        [
            file.start + place - low
            for place in places[bisect_right(places, low) : bisect_left(places, high)]
        ]
        for file, (low, high) in zip(files, pairwise(starts), strict=True)
    ]


def cut_file(file: Span, cuts: Iterable[int | None]) -> list[Span]:
    """The spans of `file` between those of the `cuts` that were found. There is at least one."""
    inner = sorted({cut for cut in cuts if cut is not None})
    return [Span(file.path, *bounds) for bounds in pairwise([file.start, *inner, file.stop])]


def gather_slices(inputs: Sequence[Sequence[Span]], count: int) -> list[list[Span]]:
    """About `count` slices of the spans of `inputs`, in order.

    Every cut starts a slice, and so does an input that lies in a later share of the whole.
    """
    spans = [(span, at > 0) for spans in inputs for at, span in enumerate(spans)]
    *starts, length = _starts([span for span, _ in spans])
    slices: list[list[Span]] = []
    latest = None
    for (span, follows_cut), start in zip(spans, starts, strict=True):
        share = min(start * count // max(length, 1), count - 1)
        if follows_cut or share != latest:
            slices.append([])
        slices[-1].append(span)
        latest = share
    return slices


def _starts(spans: Sequence[Span]) -> list[int]:
    """Where each span would start if they were joined, and where the last would end."""
    return [0, *accumulate(span.stop - span.start for span in spans)]


def sample_positions(runs: Sequence[Run], partitions: int) -> list[range]:
    """The records to sample from each run. All stand for equally many, whatever a filter left."""
    wanted = partitions * min(SAMPLES_PER_RUN * len(runs), MOST_SAMPLES)
    step = max(sum(run.records for run in runs) // wanted, 1)
    # In step with each other, runs that are alike would all miscount the same way.
    phases = random.Random(0)
    return [range(phases.randrange(step), run.records, step) for run in runs]


def choose_splitters(samples: Sequence[Splitter], partitions: int) -> list[Splitter | None]:
    """The start of each part but the first. `None` is the end of the output."""
    ordered = sorted(samples)
    return [
        ordered[len(ordered) * part // partitions] if ordered else None
        for part in range(1, partitions)
    ]
