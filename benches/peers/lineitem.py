"""The everyday jobs in DuckDB, on TPC-H's lineitem table.

lineitem.py make SCALE        writes the inputs into the current folder
lineitem.py JOB FORMAT OUT    runs a job in 1 GB, and flushes its output
lineitem.py same FORMAT A B   fails unless two outputs hold the same rows
"""

import os
import subprocess
import sys
from itertools import accumulate
from pathlib import Path

import duckdb

# The fixed-width form of the table: each column's width, and its type unless it is text.
COLUMNS = {
    "orderkey": (10, "BIGINT"),
    "partkey": (8, "INT"),
    "suppkey": (7, "INT"),
    "linenumber": (1, "INT"),
    "quantity": (5, "DECIMAL(5,2)"),
    "extendedprice": (10, "DECIMAL(10,2)"),
    "discount": (4, "DECIMAL(4,2)"),
    "tax": (4, "DECIMAL(4,2)"),
    "returnflag": (1, None),
    "linestatus": (1, None),
    "shipdate": (10, "DATE"),
    "commitdate": (10, "DATE"),
    "receiptdate": (10, "DATE"),
    "shipinstruct": (17, None),
    "shipmode": (7, None),
    "comment": (44, None),
}
STARTS = dict(zip(COLUMNS, accumulate((it[0] for it in COLUMNS.values()), initial=1), strict=False))
KINDS = {None: "text", "DATE": "date", "INT": "num.0", "BIGINT": "num.0"}
LINES = "read_csv('lineitem.txt', columns={'line': 'TEXT'}, auto_detect=false, sep='~', quote='')"
JOBS = {
    "convert": "FROM items",
    "sort": "FROM items ORDER BY shipdate",
    "few-groups": """
        SELECT returnflag, linestatus, count(*), sum(quantity), sum(extendedprice), max(discount)
        FROM items WHERE shipdate <= '1998-09-02' GROUP BY ALL ORDER BY ALL""",
    "many-groups": "SELECT partkey, sum(extendedprice) FROM items GROUP BY ALL ORDER BY partkey",
    "join": """
        SELECT * EXCLUDE (p_partkey) FROM 'lineitem.csv' JOIN 'part.csv' ON l_partkey = p_partkey
        ORDER BY l_partkey""",
}


def make(scale: str) -> None:
    tables = ["--tables", "lineitem,part", "--output-dir", "."]
    subprocess.run(["tpchgen-cli", "csv", "-s", scale, *tables], check=True)
    padded, schema = [], ["lines = true", "[fields]"]
    for name, (width, sql) in COLUMNS.items():
        value = f"l_{name}::{sql or 'TEXT'}::TEXT"
        padded.append(f"{'lpad' if sql else 'rpad'}({value}, {width}, ' ')")
        place = f"{STARTS[name]}-{STARTS[name] + width - 1}"
        schema.append(f'{name} = "{place}:{KINDS.get(sql, "num.2")}"')
    lines = duckdb.sql(f"SELECT concat({', '.join(padded)}) FROM 'lineitem.csv'")
    lines.write_csv("lineitem.txt", header=False, sep="~", quotechar="")
    Path("lineitem.toml").write_text("\n".join(schema) + "\n")


def run(job: str, form: str, output: str) -> None:
    def cell(name: str, width: int, sql: str | None) -> str:
        text = f"substr(line, {STARTS[name]}, {width})"
        return f"{text}::{sql} AS {name}" if sql else f"rtrim({text}) AS {name}"

    database = duckdb.connect(config={"memory_limit": "1GB", "temp_directory": "duckdb.runs"})
    cells = ", ".join(cell(name, *column) for name, column in COLUMNS.items())
    database.sql(f"CREATE VIEW items AS SELECT {cells} FROM {LINES}")
    database.sql(f"COPY ({JOBS[job]}) TO '{output}' (FORMAT {form})")
    os.fsync(os.open(output, os.O_RDONLY))


def digest(form: str, path: str) -> list[tuple[int, int]]:
    """The count and a hash of the rows. DuckDB's sort is not stable, so their order is left out."""
    if form == "csv":
        table = duckdb.read_csv(path, header=True, auto_type_candidates=["DOUBLE", "VARCHAR"])
    else:
        table = duckdb.read_parquet(path)
    cells = (
        f'"{name}"' if kind in ("VARCHAR", "DATE") else f'"{name}"::DOUBLE'
        for name, kind in zip(table.columns, map(str, table.types), strict=True)
    )
    return table.aggregate(f"count(*), sum(hash({', '.join(cells)}))").fetchall()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["make", scale]:
            make(scale)
        case ["same", form, ours, theirs]:
            sys.exit(digest(form, ours) != digest(form, theirs))
        case arguments:
            run(*arguments)
