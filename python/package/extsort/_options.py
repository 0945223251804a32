"""The keywords of jobs. Each is the command-line option of its name, and `None` leaves it out."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

from extsort._reports import Progress

AnyPath: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Paths: TypeAlias = AnyPath | Iterable[AnyPath]
Size: TypeAlias = int | str
Texts: TypeAlias = str | Sequence[str]
Codec: TypeAlias = Literal["gzip", "zstd", "lz4"]
Framing: TypeAlias = Literal[
    "rdw", "bdw", "gnucobol", "cobrix", "fortran", "u16le", "u16be", "u32le", "u32be"
]


class _FixedLayout(TypedDict, total=False):
    type: str | None
    """A plain array of one type, such as `"f64"`."""
    dtype: object
    """Raw records of a NumPy dtype, as `ndarray.tofile` writes them."""
    record_size: Size | None
    """The bytes in each record."""
    copybook: AnyPath | None
    """A COBOL copybook that gives the size and the fields."""
    format: Literal["npy", "raw"] | None
    """Whether the input is a NumPy array. By default its name says."""
    header: Size | None
    """Bytes, or lines of text, that stay at the start."""
    trailer: Size | None
    """Bytes, or lines of text, that stay at the end."""
    fields: Mapping[str, str] | None
    """Names for fields, as in `{"shop": "0:u32", "day": "5-14:date"}`."""
    schema: AnyPath | None
    """A TOML file with the layout and the keys. Other keywords override it."""
    encoding: str | None
    """The encoding of text, such as `"latin1"` or `"cp037"` (EBCDIC)."""
    columns: Literal["bytes", "chars"] | None
    """What the columns of a line count."""
    floats: Literal["ibm", "ieee"] | None
    """The format of a copybook's COMP-1 and COMP-2."""
    occurs: Literal["sliding", "padded"] | None
    """Whether fields after OCCURS DEPENDING ON follow the last used or possible element."""
    decimal_comma: bool
    """Numbers in text are written 1.234,50."""
    invalid: Literal["error", "last"] | None
    """With `"last"`, an invalid field counts as missing."""
    stable: bool
    """Changes nothing: equal keys always keep their order."""


class _UnframedLayout(_FixedLayout, total=False):
    lines: bool
    """Each line is a record."""
    csv: bool
    """The input is delimited text, whatever its name."""
    delimiter: str | None
    """The character between cells. By default it is recognised."""
    no_quotes: bool
    """In delimited text, a quote is a character like any other."""


class _AnyLayout(_UnframedLayout, total=False):
    framing: Framing | None
    """The form of the length that comes before each record."""
    decompress: Codec | None
    """The input's codec, whatever its name."""


class _Order(TypedDict, total=False):
    keys: Texts | None
    """The fields to sort by, the most significant first: `["shop", "cents:desc"]`."""
    reverse: bool
    """Flip every key."""


class _Running(TypedDict, total=False):
    strict: bool
    """Raise an error in place of any warning about the data."""
    force: bool
    """Go on even if the data contradict the layout, or the disk seems too small."""
    memory: Size | None
    """The budget, such as `"256M"`. The default is half of what is free."""
    threads: int | None
    """The most threads that sort or merge."""
    stats: AnyPath | None
    """A file for the job's figures, as JSON."""
    progress: bool | Callable[[Progress], object] | None
    """`True` for a bar, or a function to call as the job advances."""


class _Sorting(TypedDict, total=False):
    k: int | None
    """The leapfrogging parameter, from 1 to 16."""
    kernel: Literal["auto", "avx512", "avx2", "neon", "portable", "paper"] | None
    """Which code sorts. The default is the fastest that the CPU runs."""
    fan_in: int | None
    """The most runs merged at once."""


class _Spilling(_Sorting, total=False):
    temp_dir: Paths | None
    """A folder for runs, or several to spread them over."""
    compress_temp: Literal["lz4", "zstd"] | None
    """A codec for runs."""


class _Writing(_Running, total=False):
    where: Texts | None
    """Keep the records that match, as in `"amount > 0"`."""
    limit: int | None
    """Write only this many records, the first of the result."""
    to: Literal["csv", "tsv", "jsonl", "parquet"] | None
    """Write decoded fields in this format. By default the output's name says."""
    raw_text: bool
    """In CSV, put no `'` before text that a spreadsheet would run as a formula."""
    compress: Codec | None
    """The codec of the output, or of Parquet's pages."""
    split: Size | None
    """Write files of about this size. The output's name must hold `{}`."""
    no_clobber: bool
    """Refuse an output that exists."""
    no_sync: bool
    """Skip the flush to disk before the output appears."""


class LayoutOptions(_AnyLayout, _Order, total=False):
    """What the records are and how they order."""


class CheckOptions(LayoutOptions, _Running, total=False):
    """The keywords of `check`."""


class SortOptions(CheckOptions, _Writing, _Spilling, total=False):
    """The keywords of `sort` and `merge`."""

    unique: bool
    """Write one record for each key."""
    keep: Literal["first", "last"] | None
    """Which record of each key to write. It implies `unique`."""
    sum: Texts | None
    """Fields to total for each key."""
    per: Texts | None
    """Apply `limit` to each value of these fields, which are the first keys."""
    select: Texts | None
    """Write only these fields."""
    number: str | None
    """The name of a new field: the record's place in the input, from 0."""
    rejects: AnyPath | None
    """A file for records with an invalid field, so that the job goes on."""
    resume: AnyPath | None
    """A folder for finished runs, from which the same call continues."""


class GroupOptions(LayoutOptions, _Writing, _Spilling, total=False):
    """The keywords of `group`."""

    count: bool
    """Count the records of each group."""
    sum: Texts | None
    """Fields to total for each key."""
    min: Texts | None
    """Fields whose least value in each group is written."""
    max: Texts | None
    """Fields whose greatest value in each group is written."""
    mean: Texts | None
    """Fields whose mean in each group is written."""
    rejects: AnyPath | None
    """A file for records with an invalid field, so that the job goes on."""


class ConvertOptions(_AnyLayout, _Writing, total=False):
    """The keywords of `convert`."""

    select: Texts | None
    """Write only these fields."""
    number: str | None
    """The name of a new field: the record's place in the input, from 0."""
    rejects: AnyPath | None
    """A file for records with an invalid field, so that the job goes on."""


class FindOptions(_UnframedLayout, _Order, _Writing, total=False):
    """The keywords of `find`."""

    select: Texts | None
    """Write only these fields."""


class JoinOptions(LayoutOptions, _Writing, _Spilling, total=False):
    """The keywords of `join`."""

    how: Literal["inner", "left", "right", "full", "semi", "anti"] | None
    """Which rows to write. The default is `"inner"`."""
    right_schema: AnyPath | LayoutOptions | None
    """The right input's layout, as a schema file or keywords. The default is the left's."""
    right_keys: Texts | None
    """The right input's keys, where they differ from the left's."""
    right_where: Texts | None
    """As `where`, which applies to the left input, for the right."""
    select: Texts | None
    """Write only these fields."""


class InPlaceOptions(_FixedLayout, _Order, _Running, _Sorting, total=False):
    """The keywords of `sort_in_place`."""
