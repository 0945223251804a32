"""A fast, safe sort for files of records that are larger than memory.

>>> import extsort
>>> extsort.sort("in.bin", "out.bin", memory="4M", record_size=16, keys=["0:u64"])
>>> assert extsort.check("out.bin", against="in.bin", record_size=16, keys=["0:u64"])

For results as Arrow batches, see `extsort.arrow`. To sort on a cluster, see `extsort.spark`.
"""

from extsort import arrow, spark
from extsort._errors import DataError, SortWarning, UsageError
from extsort._jobs import check, merge, sort, sort_in_place
from extsort._native import VERSION
from extsort._options import (
    CheckOptions,
    ConvertOptions,
    FindOptions,
    GroupOptions,
    InPlaceOptions,
    JoinOptions,
    LayoutOptions,
    SortOptions,
)
from extsort._queries import convert, find, group, join
from extsort._reports import CheckReport, Forecast, Progress, Report

__version__ = VERSION

__all__ = [
    "CheckOptions",
    "CheckReport",
    "ConvertOptions",
    "DataError",
    "FindOptions",
    "Forecast",
    "GroupOptions",
    "InPlaceOptions",
    "JoinOptions",
    "LayoutOptions",
    "Progress",
    "Report",
    "SortOptions",
    "SortWarning",
    "UsageError",
    "arrow",
    "check",
    "convert",
    "find",
    "group",
    "join",
    "merge",
    "sort",
    "sort_in_place",
    "spark",
]
