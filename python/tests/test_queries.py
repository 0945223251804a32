"""Group, convert, find, join and sorting in place, against plain Python."""

import csv
import gzip
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import extsort
from oracle import by_shop


@pytest.fixture
def sales(make_sales):
    sales = make_sales(20_000, shops=50)
    sales.tofile("in")
    return sales


def table(path):
    with Path(path).open(newline="") as file:
        return list(csv.reader(file))


def test_group_writes_the_figures_of_each_key(sales):
    figures = dict.fromkeys(["sum", "min", "max", "mean"], "cents")
    report = extsort.group("in", "out", dtype=sales.dtype, keys="shop", count=True, **figures)
    groups = defaultdict(list)
    for shop, cents, _ in sales.tolist():
        groups[shop].append(cents)
    names, *rows = table("out")
    assert names == ["shop", "count", "sum_cents", "min_cents", "max_cents", "mean_cents"]
    assert [[*map(int, row[:5]), float(row[5])] for row in rows] == [
        [shop, len(it), sum(it), min(it), max(it), float(Fraction(sum(it), len(it)))]
        for shop, it in sorted(groups.items())
    ]
    assert report.records_out == len(groups)


def test_convert_keeps_the_order(sales):
    shape = {"where": "shop = 7", "number": "at", "select": ["cents", "at"]}
    report = extsort.convert("in", "out.csv", dtype=sales.dtype, **shape)
    kept = sales[sales["shop"] == 7]
    assert table("out.csv")[1:] == [[str(cents), str(row)] for _, cents, row in kept.tolist()]
    assert report.temp_bytes == 0


def test_find_takes_a_range_of_a_sorted_file(sales):
    ordered = by_shop(sales)
    ordered.tofile("sorted")
    extsort.find("sorted", "out", dtype=sales.dtype, keys="shop", where=["shop > 6", "shop < 9"])
    assert Path("out").read_bytes() == ordered[np.isin(ordered["shop"], [7, 8])].tobytes()


def test_join_takes_the_right_layout_as_keywords_or_as_a_file(sales):
    Path("shops").write_text(" 9 Oslo\n 3 Rome\n 4 Bern\n")
    Path("toml").write_text('lines = true\n[fields]\nid = "1-2:num"\ncity = "4-7"\n')
    cities = {3: "Rome", 9: "Oslo"}
    expected = [[*map(str, it), cities[it[0]]] for it in by_shop(sales).tolist() if it[0] in cities]
    options = {"keys": "shop", "right_keys": "id", "right_where": "city != 'Bern'"}
    for right in ({"lines": True, "fields": {"id": "1-2:num", "city": "4-7"}}, Path("toml")):
        extsort.join("in", "shops", "out", dtype=sales.dtype, right_schema=right, **options)
        assert table("out") == [["shop", "cents", "row", "city"], *expected]

    extsort.join(
        "in", "shops", "out", how="anti", dtype=sales.dtype, right_schema="toml", **options
    )
    others = by_shop(sales[~np.isin(sales["shop"], [3, 9])])
    assert Path("out").read_bytes() == others.tobytes()


def test_group_find_and_join_give_streams(sales):
    ordered, layout = by_shop(sales), {"dtype": sales.dtype, "keys": "shop"}
    ordered.tofile("sorted")
    ordered[:1].tofile("first")
    counts = pa.table(extsort.arrow.group("in", count=True, **layout))["count"]
    assert counts.to_pylist() == np.bincount(sales["shop"]).tolist()
    rows = sales["row"][sales["shop"] == 0].tolist()
    for stream in (
        extsort.arrow.find("sorted", where="shop = 0", **layout),
        extsort.arrow.join("in", "first", **layout),
        extsort.arrow.join("in", "first", how="semi", **layout),
    ):
        assert pa.table(stream)["row"].to_pylist() == rows


def test_records_with_a_length_sort_and_name_the_offset_of_a_fault():
    Path("in").write_bytes(b"\x02\0bb\x01\0a")
    extsort.sort("in", "out", framing="u16le")
    assert Path("out").read_bytes() == b"\x01\0a\x02\0bb"
    Path("in").write_bytes(b"\x02\0bb\x09\0a")
    with pytest.raises(extsort.DataError) as caught:
        extsort.sort("in", "out", framing="u16le", force=True)
    assert (caught.value.record, caught.value.offset) == (2, 4)


def test_a_file_sorts_in_place(sales):
    extsort.sort_in_place(Path("in"), dtype=sales.dtype, keys="shop", memory="1M")
    assert Path("in").read_bytes() == by_shop(sales).tobytes()
    assert list(Path().iterdir()) == [Path("in")]


def test_every_job_has_a_dry_run(sales):
    sales = by_shop(sales)
    sales.tofile("in")
    layout = {"dtype": sales.dtype, "dry_run": True}
    for forecast in (
        extsort.group("in", "out", keys="shop", count=True, **layout),
        extsort.convert("in", "out", **layout),
        extsort.find("in", "out", keys="shop", where="shop = 1", **layout),
        extsort.join("in", "in", "out", keys="shop", **layout),
        extsort.sort_in_place("in", keys="shop", **layout),
    ):
        assert forecast.record_size == 16
    assert list(Path().iterdir()) == [Path("in")]
    assert Path("in").read_bytes() == sales.tobytes()


def test_a_job_has_only_its_own_keywords(sales):
    with pytest.raises(TypeError, match=r"convert\(\) got an unexpected keyword argument 'keys'"):
        extsort.convert("in", "out", keys="0:4")
    with pytest.raises(TypeError, match=r"right_schema: .*did you mean 'lines'"):
        extsort.join("in", "in", "out", right_schema={"line": True})


def test_delimited_text_with_rejects_and_a_limit_for_each_key():
    Path("in").write_text("shop;n\nb;1\na;2\nb;x\nb;3\na;10\n")
    layout = {"delimiter": ";", "keys": ["shop", "n:num:desc"]}
    with pytest.warns(extsort.SortWarning, match="1 "):
        extsort.sort("in", "out", limit=1, per="shop", rejects="bad", compress="gzip", **layout)
    assert gzip.decompress(Path("out").read_bytes()) == b"shop;n\na;10\nb;3\n"
    assert Path("bad").read_text().endswith("b;x\n")
    with pytest.raises((extsort.UsageError, OSError), match="no_clobber=True"):
        extsort.sort("in", "out", no_clobber=True, invalid="last", **layout)
