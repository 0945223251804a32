"""Sorting, merging and checking on one machine."""

import os
from typing import Literal, Unpack, overload

from extsort import _native
from extsort._arguments import normalise, path_list
from extsort._errors import UsageError
from extsort._options import AnyPath, CheckOptions, InPlaceOptions, Paths, SortOptions
from extsort._reports import CheckReport, Forecast, Report
from extsort._running import Listener, held_by, write


@overload
def sort(
    src: Paths, dst: AnyPath, *, dry_run: Literal[False] = False, **options: Unpack[SortOptions]
) -> Report: ...
@overload
def sort(
    src: Paths, dst: AnyPath, *, dry_run: Literal[True], **options: Unpack[SortOptions]
) -> Forecast: ...
@overload
def sort(
    src: Paths, dst: AnyPath, *, dry_run: bool, **options: Unpack[SortOptions]
) -> Report | Forecast: ...
def sort(
    src: Paths, dst: AnyPath, *, dry_run: bool = False, **options: Unpack[SortOptions]
) -> Report | Forecast:
    """Sort the file `src`, or several as one, into `dst`. Equal keys keep their order.

    Keywords are the command's options: see `SortOptions`. `dst` appears whole or not at all.
    Raises `UsageError`, `DataError` or `OSError`.
    """
    return write("sort", path_list(src), dst, dry_run, options, SortOptions.__optional_keys__)


@overload
def merge(
    src: Paths, dst: AnyPath, *, dry_run: Literal[False] = False, **options: Unpack[SortOptions]
) -> Report: ...
@overload
def merge(
    src: Paths, dst: AnyPath, *, dry_run: Literal[True], **options: Unpack[SortOptions]
) -> Forecast: ...
@overload
def merge(
    src: Paths, dst: AnyPath, *, dry_run: bool, **options: Unpack[SortOptions]
) -> Report | Forecast: ...
def merge(
    src: Paths, dst: AnyPath, *, dry_run: bool = False, **options: Unpack[SortOptions]
) -> Report | Forecast:
    """Merge the sorted files `src` into `dst`, with the keywords of `sort`.

    An input that is out of order raises `DataError`.
    """
    return write("merge", path_list(src), dst, dry_run, options, SortOptions.__optional_keys__)


@overload
def sort_in_place(
    path: AnyPath, *, dry_run: Literal[False] = False, **options: Unpack[InPlaceOptions]
) -> Report: ...
@overload
def sort_in_place(
    path: AnyPath, *, dry_run: Literal[True], **options: Unpack[InPlaceOptions]
) -> Forecast: ...
@overload
def sort_in_place(
    path: AnyPath, *, dry_run: bool, **options: Unpack[InPlaceOptions]
) -> Report | Forecast: ...
def sort_in_place(
    path: AnyPath, *, dry_run: bool = False, **options: Unpack[InPlaceOptions]
) -> Report | Forecast:
    """Replace a file of fixed-size records, or an array, by its sorted self, in little free space.

    While the work lasts no file has the name `path`. If it is interrupted, the same call
    finishes it.
    """
    return write(
        "sort_in_place",
        [os.fsdecode(path)],
        path,
        dry_run,
        options,
        InPlaceOptions.__optional_keys__,
    )


def check(
    src: AnyPath, *, against: Paths | None = None, **options: Unpack[CheckOptions]
) -> CheckReport:
    """Find out whether `src` is in order, and whether it has the same records as `against`.

    Neither finding raises: the report is true if the check passed.
    """
    given = normalise("check", options, CheckOptions.__optional_keys__)
    file, others = os.fsdecode(src), [] if against is None else path_list(against)
    if against is not None and not others:
        # A pattern that matched nothing must not pass for a comparison.
        raise UsageError("against names no file; name at least one, or leave it out")
    with Listener(given.get("progress")) as listener:
        figures, summary = _native.check(file, others, given, listener)
    found = held_by(CheckReport, figures)
    return CheckReport(checksum=int(found.pop("checksum"), 16), summary=summary, **found)
