"""How each library reads a stream into a dictionary of columns."""

import duckdb
import polars as pl
import pyarrow as pa


def with_pyarrow(stream):
    table = pa.table(stream)
    table.validate(full=True)
    return table.to_pydict()


def with_duckdb(stream):
    return pa.table(duckdb.connect().sql("SELECT * FROM stream")).to_pydict()


def with_polars(stream):
    return pl.DataFrame(stream).to_dict(as_series=False)


STREAM_READERS = {"pyarrow": with_pyarrow, "duckdb": with_duckdb, "polars": with_polars}
