"""A race on TPC-H's lineitem table, from fixed-width text to Parquet in order of shipping date.

Both sides parse the same 16 columns and write Snappy pages. DuckDB checks every output against the
rows that the generator made.
"""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import duckdb
from pyspark.sql import SparkSession

import extsort
from race import PARTITIONS, Contender, flush

KEY = "shipdate"


class Column(NamedTuple):
    name: str
    width: int
    kind: str

    @property
    def sql_type(self) -> str:
        """Spark and DuckDB know the same names for types."""
        types = {"text": "STRING", "date": "DATE", "num.0": "BIGINT" if self.width > 9 else "INT"}
        return types.get(self.kind, f"DECIMAL({self.width}, 2)")


COLUMNS = [
    Column("orderkey", 10, "num.0"),
    Column("partkey", 8, "num.0"),
    Column("suppkey", 7, "num.0"),
    Column("linenumber", 1, "num.0"),
    Column("quantity", 5, "num.2"),
    Column("extendedprice", 10, "num.2"),
    Column("discount", 4, "num.2"),
    Column("tax", 4, "num.2"),
    Column("returnflag", 1, "text"),
    Column("linestatus", 1, "text"),
    Column("shipdate", 10, "date"),
    Column("commitdate", 10, "date"),
    Column("receiptdate", 10, "date"),
    Column("shipinstruct", 17, "text"),
    Column("shipmode", 7, "text"),
    Column("comment", 44, "text"),
]


def placed_columns() -> Iterator[tuple[int, Column]]:
    """Each column, with the place in a line at which it starts, from 1."""
    start = 1
    for column in COLUMNS:
        yield start, column
        start += column.width


def sort_with_extsort(text: Path, spark: SparkSession, output: Path) -> None:
    fields = {it.name: f"{at}-{at + it.width - 1}:{it.kind}" for at, it in placed_columns()}
    extsort.spark.sort(
        spark, text, output, PARTITIONS, lines=True, fields=fields, keys=KEY, to="parquet"
    )


def sort_with_dataframe(text: Path, spark: SparkSession, output: Path) -> None:
    cells = [
        f"CAST(rtrim(substr(value, {at}, {it.width})) AS {it.sql_type}) AS {it.name}"
        for at, it in placed_columns()
    ]
    spark.read.text(str(text)).selectExpr(*cells).sort(KEY).write.parquet(str(output))
    flush(output)


def contents(table: str) -> object:
    """The count and a hash of the rows, whatever their order."""
    cells = ", ".join(f'CAST("{it.name}" AS {it.sql_type})' for it in COLUMNS)
    return duckdb.execute(f"SELECT count(*), sum(hash({cells})) FROM {table}").fetchall()


def make_input(text: Path, scale: float) -> object:
    """Write the table as fixed-width text, and return its `contents`."""
    generator, generated = Path(sys.executable).with_name("tpchgen-cli"), text.with_suffix(".csv")
    arguments = ["csv", "-s", str(scale), "--tables", "lineitem", "--output-dir", str(text.parent)]
    subprocess.run([generator, *arguments], check=True)

    # Blanks at the end of a comment cannot be told from padding.
    cells = (f'CAST(rtrim(l_{it.name}) AS {it.sql_type}) AS "{it.name}"' for it in COLUMNS)
    table = f"(SELECT {', '.join(cells)} FROM read_csv('{generated}', all_varchar=true))"
    line = " || ".join(
        f"""{"rpad" if it.kind == "text" else "lpad"}("{it.name}"::VARCHAR, {it.width}, ' ')"""
        for it in COLUMNS
    )
    as_lines = "HEADER false, QUOTE '', DELIMITER '~'"
    duckdb.execute(f"COPY (SELECT {line} FROM {table}) TO '{text}' ({as_lines})")
    expected = contents(table)
    generated.unlink()
    return expected


def verify(expected: object, output: Path) -> None:
    parts = f"read_parquet('{output}/part-*.parquet', filename=true, file_row_number=true)"
    if contents(parts) != expected:
        raise SystemExit("the output has other rows than the input")
    before = f"lag({KEY}) OVER (ORDER BY filename, file_row_number)"
    if duckdb.execute(f"SELECT 1 FROM {parts} QUALIFY {KEY} < {before} LIMIT 1").fetchall():
        raise SystemExit("the output is out of order")


def prepare(folder: Path, scale: float) -> tuple[Contender, Contender]:
    text = folder / "lineitem.txt"
    check = partial(verify, make_input(text, scale))
    return (
        Contender(partial(sort_with_extsort, text), check),
        Contender(partial(sort_with_dataframe, text), check),
    )
