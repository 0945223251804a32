"""Other programs read what is written: pyarrow, DuckDB, and whichever Polars is installed."""

import gzip
import json
import random
import struct
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import extsort
from readers import STREAM_READERS

EPOCH = datetime(1970, 1, 1)


def spelled(width):
    return lambda value: ("" if value is None else str(value)).rjust(width).encode()


def packed(value):
    return bytes.fromhex(f"{abs(int(value * 100)):07}{'d' if value < 0 else 'c'}")


# For each column: its type, how a value is stored, how one is drawn, and its type in Arrow.
COLUMNS = {
    "id": ("u32", struct.Struct("<I").pack, None, pa.uint32()),
    "tiny": ("i8", struct.Struct("b").pack, lambda r: r.randrange(-128, 128), pa.int8()),
    "big": ("u64", struct.Struct("<Q").pack, lambda r: r.getrandbits(64), pa.uint64()),
    "single": ("f32", struct.Struct("<f").pack, lambda r: r.randrange(-99, 99) / 4, pa.float32()),
    "double": ("f64", struct.Struct("<d").pack, lambda r: r.uniform(-1, 1), pa.float64()),
    "amount": (
        "packed4.2",
        packed,
        lambda r: Decimal(r.randrange(-(10**6), 10**6)).scaleb(-2),
        pa.decimal128(7, 2),
    ),
    "count": ("num4.0", spelled(4), lambda r: r.choice([None, -999, 9999]), pa.int16()),
    "price": (
        "num10.2",
        spelled(10),
        lambda r: Decimal(r.randrange(10**8)).scaleb(-2),
        pa.decimal128(11, 2),
    ),
    "any": (
        "num6",
        spelled(6),
        lambda r: Decimal(r.randrange(-999, 999)).scaleb(-1),
        pa.decimal128(38, 18),
    ),
    "unset": ("num1.0", spelled(1), lambda r: None, pa.int8()),
    "day": (
        "date10",
        spelled(10),
        lambda r: r.choice([None, date(1960, 1, 1) + timedelta(r.randrange(9000))]),
        pa.date32(),
    ),
    "moment": (
        "timestamp19",
        spelled(19),
        lambda r: EPOCH + timedelta(seconds=r.getrandbits(31)),
        pa.timestamp("us"),
    ),
    "word": (
        "text8",
        lambda text: text.encode().ljust(8),
        lambda r: r.choice(["a,b", 'say "x"', "é\nü", "\tz", "plain"]),
        pa.string(),
    ),
    "raw": ("bytes3", bytes, lambda r: r.randbytes(3), pa.binary()),
}


def write_input(count):
    """Writes `count` records in reverse, and returns their layout and the values of each column."""
    draws, fields, cells, values = random.Random(1), {}, [], {}
    for column, (kind, store, draw, _) in COLUMNS.items():
        values[column] = [draw(draws) if draw else row for row in range(count)]
        fields[column] = f"{sum(len(earlier[0]) for earlier in cells)}:{kind}"
        cells.append([store(value) for value in values[column]])
    records = [b"".join(row) for row in zip(*cells, strict=True)]
    Path("in").write_bytes(b"".join(reversed(records)))
    return {"record_size": len(records[0]), "fields": fields, "keys": ["id"]}, values


def export(name, count, **options):
    """Sorts `count` records into the file `name`, and returns the values of each column."""
    layout, values = write_input(count)
    extsort.sort("in", name, **layout, **options)
    return values


PARQUET_READERS = {
    "pyarrow": lambda name: pq.read_table(name, page_checksum_verification=True).to_pydict(),
    "duckdb": lambda name: pa.table(duckdb.read_parquet(name)).to_pydict(),
    "polars": lambda name: pl.read_parquet(name).to_dict(as_series=False),
}


@pytest.mark.parametrize(
    ("count", "options"),
    [(1, {}), (104_321, {})] + [(9000, {"compress": it}) for it in ["gzip", "zstd", "lz4"]],
)
def test_parquet_is_read_alike_by_all(count, options):
    values = export("out.parquet", count, **options)
    for reader, read in PARQUET_READERS.items():
        columns = read("out.parquet")
        assert [name for name in values if columns[name] != values[name]] == [], reader
    assert pq.read_schema("out.parquet").types == [arrow for *_, arrow in COLUMNS.values()]
    codec = pq.read_metadata("out.parquet").row_group(0).column(0).compression
    assert codec.lower().startswith(options.get("compress", "snappy"))


@pytest.mark.parametrize("reader", STREAM_READERS)
def test_a_stream_is_read_alike_by_all(reader):
    layout, values = write_input(20_000)
    columns = STREAM_READERS[reader](extsort.arrow.sort("in", memory="1M", **layout))
    assert [name for name in values if columns[name] != values[name]] == []


def test_a_stream_has_the_types_of_parquet_even_with_no_rows():
    layout, _ = write_input(1)
    table = pa.table(extsort.arrow.sort("in", where="id > 0", **layout))
    assert (len(table), table.schema.types) == (0, [arrow for *_, arrow in COLUMNS.values()])


def test_statistics_are_exact_and_filters_that_use_them_lose_nothing():
    values = export("out.parquet", 30_000)
    group = pq.read_metadata("out.parquet").row_group(0)
    assert group.sorting_columns == (pq.SortingColumn(0),)
    for at, (name, column) in enumerate(values.items()):
        chunk, present = group.column(at), [value for value in column if value is not None]
        assert (chunk.has_column_index, chunk.has_offset_index) == (True, True)
        assert chunk.statistics.null_count == len(column) - len(present)
        if not present:
            assert not chunk.statistics.has_min_max
            continue
        assert (chunk.statistics.min, chunk.statistics.max) == (min(present), max(present))
        for bound in min(present), max(present):
            query = f"SELECT count(*) FROM 'out.parquet' WHERE \"{name}\" = ?"
            assert duckdb.execute(query, [bound]).fetchall() == [(present.count(bound),)]
            found = pl.scan_parquet("out.parquet").filter(pl.col(name) == bound).collect()
            assert len(found) == present.count(bound)


@pytest.mark.parametrize("reader", PARQUET_READERS)
def test_the_types_of_an_array_are_kept(reader):
    array = np.zeros(11, [("at", "<u2"), ("flag", "?"), ("when", "<M8[s]"), ("name", "<U3")])
    array["at"], array["when"], array["name"] = range(11), range(-5, 6), "añb"
    array["flag"][::3] = True
    np.save("in.npy", array)
    extsort.sort("in.npy", "out.parquet")
    expected = {name: array[name].tolist() for name in array.dtype.names}
    assert PARQUET_READERS[reader]("out.parquet") == expected
    assert STREAM_READERS[reader](extsort.arrow.sort("in.npy")) == expected


@pytest.mark.parametrize(
    ("name", "delimiter"), [("out.csv", ","), ("out.tsv.gz", "\t"), ("out.csv.zst", ",")]
)
def test_delimited_text_is_read_alike_by_all(name, delimiter):
    values = export(name, 20_000, raw_text=True)
    parsing = pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True)
    tables = [
        pyarrow.csv.read_csv(name, parse_options=parsing).to_pydict(),
        pa.table(duckdb.read_csv(name, delimiter=delimiter)).to_pydict(),
        pl.read_csv(name, separator=delimiter, try_parse_dates=True).to_dict(as_series=False),
    ]
    for table in tables:
        for column in "id", "double", "count", "day", "moment", "word":
            assert table[column] == values[column]


def test_json_lines_keep_every_digit():
    values = export("out.jsonl.gz", 2000)
    with gzip.open("out.jsonl.gz") as lines:
        rows = [json.loads(line, parse_float=Decimal) for line in lines]
    for column in "big", "amount", "count", "price", "any", "word":
        assert [row[column] for row in rows] == values[column]
