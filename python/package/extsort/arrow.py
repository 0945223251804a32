"""The jobs whose result is a stream of Arrow batches, in place of a file.

>>> import extsort, polars
>>> frame = polars.DataFrame(extsort.arrow.sort("trans.dat", copybook="trans.cpy", keys="amount"))

Any library that knows `__arrow_c_stream__` can read one. This module needs none of them.
"""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Self, Unpack

from extsort import _native
from extsort._arguments import normalise, path_list
from extsort._errors import UsageError
from extsort._options import (
    AnyPath,
    ConvertOptions,
    FindOptions,
    GroupOptions,
    JoinOptions,
    Paths,
    SortOptions,
)
from extsort._reports import Report
from extsort._running import Listener

__all__ = ["Stream", "convert", "find", "group", "join", "merge", "sort"]

_OF_FILES = ("to", "raw_text", "compress", "split", "no_clobber")
_WRITTEN = ("rejects", "resume", "stats")


class Stream:
    """The rows of a job, which can be read once. The job goes on only as they are read.

    The job stops, and frees its memory and temporary files, when the stream is closed, when the
    reader that began on it is released, or when nothing refers to it any longer.
    """

    def __init__(self, native: _native.Stream, listener: Listener):
        self._native = native
        self._listener = listener

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Export the stream. The columns keep their own types, whatever is requested."""
        return self._native.export()

    @property
    def report(self) -> Report | None:
        """What the job did, once the stream has been read to its end."""
        return self._listener.report

    def close(self) -> None:
        """Stop the job. A reader that goes on gets an error, and not an early end."""
        self._native.close()
        self._listener.clear_bar()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def sort(src: Paths, **options: Unpack[SortOptions]) -> Stream:
    """As `extsort.sort`. It returns when the input has been read and the first rows are ready."""
    return _start("sort", src, options, SortOptions.__optional_keys__)


def merge(src: Paths, **options: Unpack[SortOptions]) -> Stream:
    """As `extsort.merge`."""
    return _start("merge", src, options, SortOptions.__optional_keys__)


def group(src: Paths, **options: Unpack[GroupOptions]) -> Stream:
    """As `extsort.group`."""
    return _start("group", src, options, GroupOptions.__optional_keys__)


def convert(src: Paths, **options: Unpack[ConvertOptions]) -> Stream:
    """As `extsort.convert`: the decoded records, in the order that they have."""
    return _start("convert", src, options, ConvertOptions.__optional_keys__)


def find(src: AnyPath, **options: Unpack[FindOptions]) -> Stream:
    """As `extsort.find`."""
    return _start("find", os.fsdecode(src), options, FindOptions.__optional_keys__)


def join(left: AnyPath, right: AnyPath, **options: Unpack[JoinOptions]) -> Stream:
    """As `extsort.join`."""
    return _start("join", [left, right], options, JoinOptions.__optional_keys__)


def _start(
    job: str, src: Paths, options: Mapping[str, object], keywords: Collection[str]
) -> Stream:
    given = normalise(job, options, keywords)
    for name in _OF_FILES:
        if given.get(name):
            raise UsageError(f"a stream is no file, so it does not take {name}=; leave it out")
    # The job outlives this call, and the program may be in another folder by then.
    inputs = [_absolute(path) for path in path_list(src)]
    given |= {name: _absolute(given[name]) for name in _WRITTEN if name in given}
    if "temp_dir" in given:
        given["temp_dir"] = [_absolute(path) for path in given["temp_dir"]]
    with Listener(given.get("progress")) as listener:
        return Stream(_native.Stream(job, inputs, given, listener), listener)


def _absolute(path: str) -> str:
    return str(Path(path).absolute())
