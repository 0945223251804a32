"""Checks the arguments of a job, and puts them in the form that the native module reads."""

import difflib
import io
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar

from extsort import _native
from extsort._errors import UsageError
from extsort._options import LayoutOptions, Paths, Texts

_Item = TypeVar("_Item")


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
