"""A race on random records of 100 bytes, of which the first 10 are the key.

Each side reads its own best format and writes the same: raw records for extsort, and uncompressed
Parquet of two binary columns for Spark.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pyspark.sql import SparkSession

import extsort
from race import PARTITIONS, Contender, flush

RECORD, KEY = 100, 10
BATCH = 250_000

Records = NDArray[np.uint8]


def sort_with_extsort(inputs: Path, spark: SparkSession, output: Path) -> None:
    keys = [f"0:{KEY}"]
    extsort.spark.sort(spark, inputs / "raw", output, PARTITIONS, record_size=RECORD, keys=keys)


def sort_with_dataframe(inputs: Path, spark: SparkSession, output: Path) -> None:
    table = spark.read.schema("key binary, value binary").parquet(str(inputs / "table.parquet"))
    writer = table.sort("key").write.option("parquet.enable.dictionary", "false")
    writer.parquet(str(output), compression="none")
    flush(output)


def read_raw(part: Path) -> Iterator[Records]:
    with part.open("rb") as file:
        while block := file.read(BATCH * RECORD):
            yield np.frombuffer(block, np.uint8).reshape(-1, RECORD)


def read_parquet(part: Path) -> Iterator[Records]:
    for batch in pq.ParquetFile(part).iter_batches(BATCH):
        columns = [column.cast(pa.binary(size)) for column, size in zip_sizes(batch.columns)]
        yield np.hstack(
            [
                np.frombuffer(column.buffers()[1], np.uint8, len(batch) * size).reshape(-1, size)
                for column, size in zip_sizes(columns)
            ]
        )


def zip_sizes(columns: Iterable[pa.Array]) -> Iterator[tuple[pa.Array, int]]:
    return zip(columns, (KEY, RECORD - KEY), strict=True)


def as_column(cells: Records) -> pa.Array:
    buffers = [None, pa.py_buffer(cells.tobytes())]
    return pa.Array.from_buffers(pa.binary(cells.shape[1]), len(cells), buffers).cast(pa.binary())


def checksum(records: Records) -> int:
    return sum(map(zlib.crc32, records))


def make_inputs(folder: Path, count: int) -> int:
    """Write the same random records in both formats, and return their checksum."""
    random, total = np.random.default_rng(1), 0
    schema = pa.schema({"key": pa.binary(), "value": pa.binary()})
    plain = {"compression": "none", "use_dictionary": False}
    with (
        (folder / "raw").open("wb") as raw,
        pq.ParquetWriter(folder / "table.parquet", schema, **plain) as table,
    ):
        for start in range(0, count, BATCH):
            records = random.integers(0, 256, (min(BATCH, count - start), RECORD), np.uint8)
            raw.write(records.data)
            table.write(
                pa.table([as_column(records[:, :KEY]), as_column(records[:, KEY:])], schema=schema)
            )
            total += checksum(records)
    return total


def verify(read: Callable[[Path], Iterator[Records]], expected: int, output: Path) -> None:
    last, total = b"", 0
    for part in sorted(output.glob("part-*")):
        for records in read(part):
            keys = np.ascontiguousarray(records[:, :KEY]).view(f"S{KEY}").ravel()
            if keys[0] < last or (keys[1:] < keys[:-1]).any():
                raise SystemExit(f"{part.name} is out of order")
            last, total = keys[-1], total + checksum(records)
    if total != expected:
        raise SystemExit("the output has other records than the input")


def prepare(folder: Path, megabytes: int) -> tuple[Contender, Contender]:
    expected = make_inputs(folder, megabytes * 1_000_000 // RECORD)
    return (
        Contender(partial(sort_with_extsort, folder), partial(verify, read_raw, expected)),
        Contender(partial(sort_with_dataframe, folder), partial(verify, read_parquet, expected)),
    )
