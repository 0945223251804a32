"""The keywords of jobs. Each is the command-line option of its name, and `None` leaves it out."""

import difflib
import io
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

from extsort import _native
from extsort._errors import UsageError
from extsort._reports import Progress

AnyPath: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Paths: TypeAlias = AnyPath | Iterable[AnyPath]
Size: TypeAlias = int | str
Texts: TypeAlias = str | Sequence[str]
Codec: TypeAlias = Literal["gzip", "zstd", "lz4"]
Framing: TypeAlias = Literal[
    "rdw", "bdw", "gnucobol", "cobrix", "fortran", "u16le", "u16be", "u32le", "u32be"
]

_Item = TypeVar("_Item")


class _FixedLayout(TypedDict, total=False):
    type: str | None
    dtype: object
    record_size: Size | None
    copybook: AnyPath | None
    format: Literal["npy", "raw"] | None
    header: Size | None
    trailer: Size | None
    fields: Mapping[str, str] | None
    schema: AnyPath | None
    encoding: str | None
    columns: Literal["bytes", "chars"] | None
    floats: Literal["ibm", "ieee"] | None
    occurs: Literal["sliding", "padded"] | None
    decimal_comma: bool
    invalid: Literal["error", "last"] | None
    stable: bool


class _AnyLayout(_FixedLayout, total=False):
    lines: bool
    csv: bool
    delimiter: str | None
    no_quotes: bool
    framing: Framing | None
    decompress: Codec | None


class _Order(TypedDict, total=False):
    keys: Texts | None
    reverse: bool


class _Running(TypedDict, total=False):
    strict: bool
    force: bool
    memory: Size | None
    threads: int | None
    stats: AnyPath | None
    progress: bool | Callable[[Progress], object] | None


class _Sorting(TypedDict, total=False):
    k: int | None
    kernel: Literal["auto", "avx512", "avx2", "neon", "portable", "paper"] | None
    fan_in: int | None


class _Spilling(_Sorting, total=False):
    temp_dir: Paths | None
    compress_temp: Literal["lz4", "zstd"] | None


class _Writing(_Running, total=False):
    where: Texts | None
    limit: int | None
    to: Literal["csv", "tsv", "jsonl", "parquet"] | None
    raw_text: bool
    compress: Codec | None
    split: Size | None
    no_clobber: bool
    no_sync: bool


class LayoutOptions(_AnyLayout, _Order, total=False):
    """What the records are and how they order."""


class CheckOptions(LayoutOptions, _Running, total=False):
    """The keywords of `check`."""


class SortOptions(CheckOptions, _Writing, _Spilling, total=False):
    """The keywords of `sort` and `merge`."""

    unique: bool
    keep: Literal["first", "last"] | None
    sum: Texts | None
    per: Texts | None
    select: Texts | None
    number: str | None
    rejects: AnyPath | None
    resume: AnyPath | None


class GroupOptions(LayoutOptions, _Writing, _Spilling, total=False):
    """The keywords of `group`."""

    count: bool
    sum: Texts | None
    min: Texts | None
    max: Texts | None
    mean: Texts | None
    rejects: AnyPath | None


class ConvertOptions(_AnyLayout, _Writing, total=False):
    """The keywords of `convert`."""

    select: Texts | None
    number: str | None
    rejects: AnyPath | None


class FindOptions(_FixedLayout, _Order, _Writing, total=False):
    """The keywords of `find`."""

    lines: bool
    select: Texts | None


class JoinOptions(LayoutOptions, _Writing, _Spilling, total=False):
    """The keywords of `join`."""

    how: Literal["inner", "left", "right", "full", "semi", "anti"] | None
    right_schema: AnyPath | LayoutOptions | None
    right_keys: Texts | None
    right_where: Texts | None
    select: Texts | None


class InPlaceOptions(_FixedLayout, _Order, _Running, _Sorting, total=False):
    """The keywords of `sort_in_place`."""


def _in_order(items: Iterable[_Item]) -> list[_Item]:
    if isinstance(items, set | frozenset):
        raise TypeError("expected a list, not a set, whose order changes from run to run")
    return list(items)


def path_list(paths: Paths) -> list[str]:
    """One path or several, as a list."""
    if isinstance(paths, str | bytes | os.PathLike):
        paths = [paths]
    if isinstance(paths, io.IOBase):
        raise TypeError("expected a path, not an open file")
    return [os.fsdecode(path) for path in _in_order(paths)]


def _text_list(texts: Texts) -> list[str]:
    return [texts] if isinstance(texts, str) else _in_order(texts)


def _pairs(fields: object) -> list[tuple[str, str]]:
    if not isinstance(fields, Mapping):
        raise TypeError("expected a mapping, such as {'amount': '8:i64'}")
    return list(fields.items())


def _descr(dtype_like: Any) -> str:
    """A dtype as a .npy header would state it."""
    import numpy

    dtype = numpy.dtype(dtype_like)
    if dtype.hasobject:
        raise UsageError("dtype: it holds pointers, not values; use fixed-width types")
    try:
        descr = dtype.base.descr if dtype.base.names is not None else dtype.base.str
    except ValueError:
        raise UsageError(
            "dtype: its fields overlap or are out of order; list them by offset, or give fields="
        ) from None
    return repr((descr, dtype.shape) if dtype.shape else descr)


def _layout(layout: Any) -> object:
    """A schema file's path, or the keywords that could stand for it."""
    if isinstance(layout, Mapping):
        return normalise("LayoutOptions", layout, LayoutOptions.__optional_keys__)
    return os.fsdecode(layout)


_CONVERSIONS: Mapping[str, Callable[[Any], object]] = {
    **{
        keyword: (path_list if repeats else os.fsdecode) if is_path else _text_list
        for keyword, is_path, repeats in _native.keywords()
        if is_path or repeats
    },
    "dtype": _descr,
    "fields": _pairs,
    "right_schema": _layout,
}


def normalise(job: str, options: Mapping[str, object], known: Collection[str]) -> dict[str, Any]:
    """The options that are given, in the one form that the native module reads."""
    plain = {}
    for name, value in options.items():
        if name not in known:
            hints = [f"; did you mean {it!r}?" for it in difflib.get_close_matches(name, known, 1)]
            raise TypeError(f"{job}() got an unexpected keyword argument {name!r}{''.join(hints)}")
        if value is not None and name in _CONVERSIONS:
            try:
                value = _CONVERSIONS[name](value)
            except TypeError as error:
                raise TypeError(f"{name}: {error}") from None
        if value is not None:
            plain[name] = value
    return plain
