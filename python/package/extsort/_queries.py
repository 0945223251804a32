"""The jobs that make something other than a sorted copy: group, convert, find and join."""

import os
from typing import Literal, Unpack, overload

from extsort._arguments import path_list
from extsort._options import AnyPath, ConvertOptions, FindOptions, GroupOptions, JoinOptions, Paths
from extsort._reports import Forecast, Report
from extsort._running import write


@overload
def group(
    src: Paths, dst: AnyPath, *, dry_run: Literal[False] = False, **options: Unpack[GroupOptions]
) -> Report: ...
@overload
def group(
    src: Paths, dst: AnyPath, *, dry_run: Literal[True], **options: Unpack[GroupOptions]
) -> Forecast: ...
@overload
def group(
    src: Paths, dst: AnyPath, *, dry_run: bool, **options: Unpack[GroupOptions]
) -> Report | Forecast: ...
def group(
    src: Paths, dst: AnyPath, *, dry_run: bool = False, **options: Unpack[GroupOptions]
) -> Report | Forecast:
    """Write one row for each key, in key order, as CSV unless `dst` or `to` says otherwise.

    The columns are the keys, then `count`, and `sum_F`, `min_F`, `max_F` and `mean_F` for each
    field F of `sum`, `min`, `max` and `mean`. Without `keys` the whole input is one group.
    """
    return write("group", path_list(src), dst, dry_run, options, GroupOptions.__optional_keys__)


@overload
def convert(
    src: Paths, dst: AnyPath, *, dry_run: Literal[False] = False, **options: Unpack[ConvertOptions]
) -> Report: ...
@overload
def convert(
    src: Paths, dst: AnyPath, *, dry_run: Literal[True], **options: Unpack[ConvertOptions]
) -> Forecast: ...
@overload
def convert(
    src: Paths, dst: AnyPath, *, dry_run: bool, **options: Unpack[ConvertOptions]
) -> Report | Forecast: ...
def convert(
    src: Paths, dst: AnyPath, *, dry_run: bool = False, **options: Unpack[ConvertOptions]
) -> Report | Forecast:
    """Filter, select, split and export the records of `src`, in the order that they have.

    It needs no temporary file.
    """
    return write("convert", path_list(src), dst, dry_run, options, ConvertOptions.__optional_keys__)


@overload
def find(
    src: AnyPath, dst: AnyPath, *, dry_run: Literal[False] = False, **options: Unpack[FindOptions]
) -> Report: ...
@overload
def find(
    src: AnyPath, dst: AnyPath, *, dry_run: Literal[True], **options: Unpack[FindOptions]
) -> Forecast: ...
@overload
def find(
    src: AnyPath, dst: AnyPath, *, dry_run: bool, **options: Unpack[FindOptions]
) -> Report | Forecast: ...
def find(
    src: AnyPath, dst: AnyPath, *, dry_run: bool = False, **options: Unpack[FindOptions]
) -> Report | Forecast:
    """Write the records of the sorted file `src` that match `where`, reading little of it.

    `where` must bound the first key. Disorder that the search meets raises `DataError`.
    """
    return write("find", [os.fsdecode(src)], dst, dry_run, options, FindOptions.__optional_keys__)


@overload
def join(
    left: AnyPath,
    right: AnyPath,
    dst: AnyPath,
    *,
    dry_run: Literal[False] = False,
    **options: Unpack[JoinOptions],
) -> Report: ...
@overload
def join(
    left: AnyPath,
    right: AnyPath,
    dst: AnyPath,
    *,
    dry_run: Literal[True],
    **options: Unpack[JoinOptions],
) -> Forecast: ...
@overload
def join(
    left: AnyPath, right: AnyPath, dst: AnyPath, *, dry_run: bool, **options: Unpack[JoinOptions]
) -> Report | Forecast: ...
def join(
    left: AnyPath,
    right: AnyPath,
    dst: AnyPath,
    *,
    dry_run: bool = False,
    **options: Unpack[JoinOptions],
) -> Report | Forecast:
    """Pair the records of `left` and `right` whose keys are equal. Neither need be sorted.

    The layout describes both, unless `right_schema` describes the right. Rows come in key order,
    then in the left's order, then in the right's. A missing key matches nothing.
    """
    return write(
        "join", path_list([left, right]), dst, dry_run, options, JoinOptions.__optional_keys__
    )
