"""Time fixed-width text to sorted Parquet, with extsort.spark.sort and with Spark's own sort.

The text is meant to be TPC-H's lineitem table. Its schema file says `lines = true`, and has fields
such as "1-10:num.0", "27-31:num.2", "52-61:date" and "99-105:text". Both sides parse the same
columns, sort by one of them, and write Snappy Parquet. Flushing the output is timed, and DuckDB
checks every output against its own reading of the text.
"""

import re
import tempfile
import tomllib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import duckdb
from pyspark.sql import SparkSession

import extsort
from race import PARTITIONS, Contender, flush, new_parser, race

WHOLE_LINES = "columns={'value': 'VARCHAR'}, header=false, delim='~', quote='', auto_detect=false"


class Column(NamedTuple):
    name: str
    type: str
    """Spark and DuckDB know the same names for types, and the same functions of text."""
    expression: str


def columns_of(schema: Path) -> list[Column]:
    """The fields of a schema file, as SQL on a line named `value`."""
    columns = []
    for name, field in tomllib.loads(schema.read_text())["fields"].items():
        parts = re.fullmatch(r"(\d+)-(\d+):(text|date|num\.(\d+))", field)
        if parts is None:
            raise SystemExit(f"{schema}: {name} is {field}; use text, date or num.N")
        start, width = int(parts[1]), int(parts[2]) - int(parts[1]) + 1
        number = "BIGINT" if parts[4] == "0" else f"DECIMAL({width}, {parts[4]})"
        kind = {"text": "STRING", "date": "DATE"}.get(parts[3], number)
        columns.append(
            Column(name, kind, f"CAST(rtrim(substr(value, {start}, {width})) AS {kind})")
        )
    return columns


def contents(columns: Sequence[Column], table: str) -> object:
    """The count and a hash of the rows, whatever their order."""
    cells = ", ".join(f'CAST("{column.name}" AS {column.type})' for column in columns)
    return duckdb.execute(f"SELECT count(*), sum(hash({cells})) FROM {table}").fetchall()


def verify(columns: Sequence[Column], key: str, expected: object, output: Path) -> None:
    parts = f"read_parquet('{output}/part-*.parquet', filename=true, file_row_number=true)"
    if contents(columns, parts) != expected:
        raise SystemExit("the output has other rows than the input")
    before = f'lag("{key}") OVER (ORDER BY filename, file_row_number)'
    if duckdb.execute(f'SELECT 1 FROM {parts} QUALIFY "{key}" < {before} LIMIT 1').fetchall():
        raise SystemExit("the output is out of order")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("text", type=Path)
    parser.add_argument("schema", type=Path)
    parser.add_argument("--key", default="shipdate", help="(default: shipdate)")
    args = parser.parse_args()
    text, columns = str(args.text.absolute()), columns_of(args.schema)
    selected = [f"{column.expression} AS {column.name}" for column in columns]

    def with_extsort(spark: SparkSession, output: Path) -> None:
        extsort.spark.sort(
            spark, text, output, PARTITIONS, schema=args.schema, keys=args.key, to="parquet"
        )

    def with_dataframe(spark: SparkSession, output: Path) -> None:
        spark.read.text(text).selectExpr(*selected).sort(args.key).write.parquet(str(output))
        flush(output)

    expected = contents(
        columns, f"(SELECT {', '.join(selected)} FROM read_csv('{text}', {WHOLE_LINES}))"
    )
    check = partial(verify, columns, args.key, expected)
    with tempfile.TemporaryDirectory(dir=args.dir) as folder:
        ours, theirs = Contender(with_extsort, check), Contender(with_dataframe, check)
        race(Path(folder).absolute(), ours, theirs, args.rounds)


if __name__ == "__main__":
    main()
