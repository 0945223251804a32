"""Distributed jobs, with their tasks run in this process. `test_spark_cluster` has a real one."""

import csv
import gzip
import io
import json
import os
import pickle
import random
import warnings
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest

import extsort
from extsort.spark import IntegrityError, _driver
from folders import joined, names_in
from oracle import BY_SHOP, FIELDS, SHAPES, by_shop


class Tasks(list):
    """As much of an RDD as the driver uses. As on a cluster, tasks share nothing."""

    def map(self, work):
        return Tasks(pickle.loads(pickle.dumps(work))(call) for call in self)

    def collect(self):
        return pickle.loads(pickle.dumps(list(self)))


@pytest.fixture
def spark():
    context = SimpleNamespace(
        defaultParallelism=2, getConf=dict, parallelize=lambda calls, _: Tasks(calls)
    )
    return SimpleNamespace(sparkContext=context)


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(("options", "expected"), SHAPES.values(), ids=SHAPES)
def test_parts_join_to_the_sorted_inputs(spark, make_sales, options, expected):
    sales = make_sales(60_000, shops=40)
    inputs = {"a": sales[:7], "b": sales[:0], "c": sales[7:41_000], "d": sales[41_000:]}
    for name, records in inputs.items():
        Path(name).write_bytes(f"{name}head".encode() + records.tobytes() + f"{name}end".encode())
    layout = {**BY_SHOP, "header": 5, "trailer": 4, "memory": "128K"}
    with pytest.warns(extsort.SortWarning, match="the trailer is kept"):
        parts = extsort.spark.sort(spark, inputs, "out", partitions=3, **layout, **options)
    assert joined(parts) == b"ahead" + expected(sales).tobytes() + b"aend"
    assert names_in("out") == ["_SUCCESS", "part-00000", "part-00001", "part-00002"]
    figures = json.loads(Path("out/_SUCCESS").read_text())
    assert (figures["records_in"], figures["records_out"]) == (len(sales), len(expected(sales)))


def test_one_heavy_key_is_shared_among_parts(spark, make_sales, rng):
    sales = make_sales(200_000)
    sales["shop"][rng.random(len(sales)) < 0.9] = 500
    sales.tofile("in")
    parts = extsort.spark.sort(spark, "in", "out", **BY_SHOP)
    assert joined(parts) == by_shop(sales).tobytes()
    assert max(part.stat().st_size for part in parts) < 1.25 * sales.nbytes / 8


def test_keys_of_several_words_cut_as_they_sort(spark, rng):
    rows = np.zeros(5000, [("name", "S11"), ("score", ">f8"), ("row", "<u2")])
    rows["name"] = rng.choice([b"same start1", b"same start2"], len(rows))
    rows["score"] = rng.choice([-1.0, -0.0, 0.0, 2.5, np.nan], len(rows))
    rows["row"] = np.arange(len(rows))
    rows.tofile("in")
    parts = extsort.spark.sort(spark, "in", "out", 5, dtype=rows.dtype, keys=["name", "score:desc"])
    assert joined(parts) == rows[np.lexsort([-rows["score"], rows["name"]])].tobytes()


@pytest.mark.parametrize("values", [[], [2, 1]])
def test_a_tiny_input_replaces_an_earlier_output(spark, values):
    Path("out").mkdir()
    for name in ("part-00001", "part-00007", "notes"):
        Path("out", name).write_text("old")
    np.array(values, "<u8").tofile("in")
    parts = extsort.spark.sort(spark, "in", "out", 3)
    assert np.frombuffer(joined(parts), "<u8").tolist() == sorted(values)
    assert names_in("out") == ["_SUCCESS", "notes", "part-00000", "part-00001", "part-00002"]


def test_a_copybook_is_read_in_one_encoding_throughout(spark):
    Path("book").write_text("       01 R.\n          05 NAME PIC X(4).\n          05 N PIC X.\n")
    # The second slice alone would be taken for ASCII, in which nothing there is an EBCDIC A.
    records = ["A   1".encode("cp037")] * 20_000 + [b"A   2"] * 20_000
    Path("in").write_bytes(b"".join(records))
    parts = extsort.spark.sort(spark, "in", "out", 2, copybook="book", where="name = 'A'")
    assert joined(parts) == b"".join(records[:20_000])


def test_a_copybook_is_read_in_one_float_format_throughout(spark):
    Path("book").write_text("       01 R.\n          05 X COMP-1.\n")
    # IBM floats, ascending. The first two have leading zeros, and IEEE orders them the other way.
    tiny, small, one = map(bytes.fromhex, ["42000001", "410f0000", "41100000"])
    Path("in").write_bytes(one * 20_000 + (small + tiny) * 10_000)
    parts = extsort.spark.sort(spark, "in", "out", 2, copybook="book", encoding="cp037", keys="x")
    assert joined(parts) == tiny * 10_000 + small * 10_000 + one * 20_000


def test_a_total_has_to_fit_only_at_the_end(spark):
    layout = {"record_size": 2, "keys": "0:1", "sum": "1:i8"}
    Path("in").write_bytes(b"a\x64" * 10 + b"a\x9c" * 9)  # 100 and -100
    assert joined(extsort.spark.sort(spark, "in", "out", 2, **layout)) == b"a\x64"
    with pytest.raises(extsort.DataError, match="does not fit"):
        extsort.spark.sort(spark, ["in", "in"], "out", 2, **layout)
    assert joined(sorted(Path("out").glob("part-*"))) == b"a\x64"


def test_bad_data_is_named_by_its_own_file_and_record(spark):
    Path("a").write_bytes(b"#" + b"k01" * 10)
    Path("b").write_bytes(b"#" + b"k00" * 70 + b"kxx" + b"k00" * 28 + b"kyy")
    layout = {"record_size": 3, "header": 1, "keys": "0:1", "sum": "1:num2"}
    with pytest.raises(extsort.DataError, match="/b: record 71: ") as caught:
        extsort.spark.sort(spark, ["a", "b"], "out", 4, **layout)
    assert (caught.value.filename, caught.value.record) == (str(Path("b").absolute()), 71)
    assert names_in("out") == []

    with pytest.warns(extsort.SortWarning, match="treated 2 invalid fields"):
        parts = extsort.spark.sort(spark, ["a", "b"], "out", 2, invalid="last", **layout)
    with pytest.warns(extsort.SortWarning):
        extsort.sort(["a", "b"], "alone", invalid="last", **layout)
    assert joined(parts) == Path("alone").read_bytes() == b"#k10"


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("in", {"framing": "rdw"}, "framing= cannot be distributed: "),
        ("in", {"schema": "framed.toml"}, "framing= cannot be distributed: "),
        ("in", {"decompress": "zstd"}, "decompress= cannot be distributed"),
        ("in", {"no_clobber": True}, "no_clobber=True cannot be distributed: "),
        ("in", {"number": "at"}, "number= cannot be distributed: "),
        ("in", {"limit": 1}, "limit= cannot be distributed: "),
        ("in", {"split": "1M"}, "split= cannot be distributed: "),
        ("in", {"rejects": "bad"}, "rejects= cannot be distributed: "),
        ("in", {"resume": "dir"}, "resume= cannot be distributed: "),
        ("in", {"progress": print}, "progress cannot be distributed: "),
        ("in", {"partitions": 0}, "partitions is 0"),
        ("in", {"record_size": 5}, "the last record has only"),
        ("in.gz", {}, "a compressed file cannot be distributed: "),
        ("fifo", {}, "a pipe or device cannot be distributed: "),
        ("file:///in", {}, "a URL cannot be distributed: "),
        ("out/part-00000", {}, "would replace this input"),
    ],
)
def test_what_cannot_be_distributed_is_refused_before_any_work(spark, name, options, reason):
    np.arange(3).tofile("in")
    extsort.sort("in", "in.gz")
    os.mkfifo("fifo")
    Path("framed.toml").write_text('framing = "rdw"')
    with pytest.raises(ValueError, match=reason):
        extsort.spark.sort(spark, name, "out", **options)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("victim", "offset", "message"),
    [
        *(("out/*/run-*", offset, "damaged") for offset in (3, 111, -8, -40, -48, -56, -64, -72)),
        ("in", 11, "changed"),
    ],
)
def test_damage_between_the_stages_publishes_nothing(
    spark, make_sales, monkeypatch, victim, offset, message
):
    bound_parts = _driver._bound_parts

    def bound_and_damage(*args):
        parts = bound_parts(*args)
        # Every run is hit, because the one that has the splitter is not searched.
        for path in Path().glob(victim):
            damaged = bytearray(path.read_bytes())
            damaged[offset] ^= 0x7F
            path.write_bytes(damaged)
        return parts

    monkeypatch.setattr(_driver, "_bound_parts", bound_and_damage)
    make_sales(1000).tofile("in")
    with pytest.raises(IntegrityError, match=message):
        extsort.spark.sort(spark, "in", "out", 2, **BY_SHOP)
    assert names_in("out") == []


def heard(job, *arguments, **options):
    """The result of a job, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return job(*arguments, **options), [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("encoding", "trailer", "keys"),
    [
        ("utf-8", 0, []),
        ("utf-8", 2, ["3-5:num", "1-1:nocase"]),
        ("utf-16", 2, []),
        ("utf-16", 0, ["1-2:desc"]),
        ("cp037", 2, ["1-2:desc"]),
    ],
)
def test_lines_join_to_what_one_machine_writes(spark, encoding, trailer, keys):
    draws = random.Random(trailer)

    def line():
        text = "".join(draws.choices("abAB", k=2)) + f"{draws.randrange(-99, 99):3}"
        return draws.choice([text, text + "x" * draws.randrange(40), ""]) + "\n"

    for name, count in {"a": 30, "b": 0, "c": 3, "d": 60}.items():
        text = f"title {name}\n" + "".join(line() for _ in range(count)) + f"{name}z  1\nzz  2"
        Path(name).write_bytes(text.encode(encoding))
    layout = {"lines": True, "header": 1, "trailer": trailer, "keys": keys}
    layout["encoding"] = None if encoding.startswith("utf") else encoding
    _, expected = heard(extsort.sort, [*"abcd"], "alone", **layout)
    for slices in 5, 400:
        parts, warned = heard(
            extsort.spark.sort, spark, [*"abcd"], "out", 3, slices=slices, **layout
        )
        assert (joined(parts), warned) == (Path("alone").read_bytes(), expected)


def test_a_cut_gives_no_line_the_meaning_that_it_has_at_the_end_or_start_of_a_file(spark):
    lines = ["b\r\n", "\x1a\r\n", "\ufeffa\r\n", "c\r\n"] * 9
    Path("in").write_bytes("".join([*lines, "d\x1a"]).encode())
    parts = extsort.spark.sort(spark, "in", "out", 2, slices=200, lines=True)
    assert joined(parts).decode() == "".join(sorted([*lines, "d\r\n"])) + "\x1a"


def test_a_bad_line_is_named_by_its_own_number(spark):
    Path("in").write_text("title\n" + "12\n\n" * 400 + "xx\n" + "34\n" * 400 + "yy\n")
    layout = {"lines": True, "header": 1, "keys": "1-2:num"}
    with pytest.raises(extsort.DataError, match="in: line 802: ") as caught:
        extsort.spark.sort(spark, "in", "out", 7, **layout)
    with pytest.raises(extsort.DataError) as alone:
        extsort.sort(Path("in").absolute(), "alone", **layout)
    assert str(caught.value) == str(alone.value)


def test_the_measure_of_columns_must_be_given_if_it_matters(spark):
    Path("in").write_text("ab2\n" * 50 + "éb1\n" * 50, encoding="utf-8")
    layout = {"lines": True, "keys": "3-3"}
    with pytest.raises(extsort.DataError, match=r'line 51: .*columns="chars"'):
        extsort.spark.sort(spark, "in", "out", 2, **layout)
    parts = extsort.spark.sort(spark, "in", "out", 2, columns="chars", **layout)
    assert joined(parts).decode() == "éb1\n" * 50 + "ab2\n" * 50


def test_a_field_that_only_one_slice_reaches_gets_no_warning(spark):
    Path("in").write_text("a\n" * 200_000 + "b 1\n" + "c\n" * 70_000)
    extsort.spark.sort(spark, "in", "out", 3, lines=True, keys="3-3")
    with pytest.raises(extsort.DataError, match="strict=True"):
        extsort.spark.sort(spark, "in", "out", 3, lines=True, keys="9-9", strict=True)


@pytest.mark.parametrize("slices", [3, 40])
def test_delimited_text_is_never_cut_inside_quotes(spark, slices):
    draws = random.Random(slices)
    notes = ["plain", '5" nail', '"a,b"', '"one\n2,two\n3,""three""\n"', '"' + "9,x\n" * 20 + '"']
    rows = [f"{draws.randrange(50)},{draws.choice(notes)}\n" for _ in range(90)]
    Path("a.csv").write_text("n,note\n" + "".join(rows[:30]))
    Path("b.csv").write_text("n,note\n" + "".join(rows[30:]))
    parts = extsort.spark.sort(spark, ["a.csv", "b.csv"], "out", 3, slices=slices, keys="n:num")
    assert [part.name for part in parts] == [f"part-0000{number}.csv" for number in range(3)]
    names, bodies = zip(*(part.read_text().split("\n", 1) for part in parts), strict=True)
    assert names == ("n,note",) * 3
    assert "".join(bodies) == "".join(sorted(rows, key=lambda row: int(row.split(",")[0])))


def test_a_quote_that_is_never_closed_is_named_by_its_line(spark):
    Path("in.csv").write_text("n,note\n" + '1,"a\nb"\n' * 300 + '2,"open\n' + "3,c\n" * 300)
    with pytest.raises(extsort.DataError, match=r"in\.csv: line 602: .*quote"):
        extsort.spark.sort(spark, "in.csv", "out", 6, keys="n:num")


def test_each_part_of_an_array_is_an_array(spark, make_sales):
    sales = make_sales(5000)
    np.save("a.npy", sales[:900])
    np.save("b.npy", sales[900:])
    parts = extsort.spark.sort(spark, ["a.npy", "b.npy"], "out", 3, keys="shop")
    assert {part.suffix for part in parts} == {".npy"}
    assert np.concatenate([np.load(part) for part in parts]).tolist() == by_shop(sales).tolist()


def test_exported_parts_take_the_place_of_those_in_another_format(spark, make_sales):
    sales = make_sales(5000)
    sales.tofile("in")
    expected = by_shop(sales).tolist()
    parts = extsort.spark.sort(spark, "in", "out", 2, to="csv", compress="gzip", **BY_SHOP)
    tables = [
        list(csv.reader(io.StringIO(gzip.decompress(it.read_bytes()).decode()))) for it in parts
    ]
    assert [table[0] for table in tables] == [list(FIELDS)] * 2
    assert [tuple(map(int, row)) for table in tables for row in table[1:]] == expected

    extsort.spark.sort(spark, "in", "out", 2, to="parquet", **BY_SHOP)
    assert names_in("out") == ["_SUCCESS", "part-00000.parquet", "part-00001.parquet"]
    assert [tuple(row.values()) for row in pq.read_table("out").to_pylist()] == expected


def test_the_first_of_each_key_are_taken_from_all_slices(spark, make_sales):
    sales = make_sales(9000, shops=7)
    sales.tofile("in")
    layout = {**BY_SHOP, "keys": ["shop", "cents:desc"]}
    parts = extsort.spark.sort(spark, "in", "out", 5, limit=3, per="shop", **layout)
    ranked = sales[np.lexsort([-sales["cents"], sales["shop"]])]
    assert joined(parts) == b"".join(ranked[ranked["shop"] == it][:3].tobytes() for it in range(7))


@pytest.mark.parametrize("shops", [2, 3000])
def test_groups_are_put_together_exactly(spark, make_sales, shops):
    groups, lines = defaultdict(list), []
    for shop, cents, _ in make_sales(20_000, shops).tolist():
        groups[f"s{shop}"].append(Decimal(cents) / 100)
        lines.append(f"{f's{shop}':5}{cents / 100:6.2f}\n")
    Path("in").write_text("".join(lines))
    layout = {"lines": True, "fields": {"shop": "1-5", "paid": "6-11:num.2"}, "memory": "1M"}
    figures = {"count": True, **dict.fromkeys(["sum", "min", "max", "mean"], "paid")}
    parts = extsort.spark.group(spark, "in", "out", 4, keys="shop", **layout, **figures)
    rows = [row for part in parts for row in rows_of(part)[1:]]
    assert [[row[0], *map(Decimal, row[1:5]), float(row[5])] for row in rows] == [
        [shop, len(it), sum(it), min(it), max(it), float(Fraction(sum(it)) / len(it))]
        for shop, it in sorted(groups.items())
    ]


def test_a_group_is_spelled_as_in_its_first_record_of_all_slices(spark):
    Path("in").write_text("b\n" * 49 + "A\n" + "a\n" * 50)
    parts = extsort.spark.group(spark, "in", "out", 2, lines=True, keys="1-1:nocase", count=True)
    assert [row for part in parts for row in rows_of(part)[1:]] == [["A", "51"], ["b", "49"]]


def test_a_doubt_is_warned_of_once(spark):
    Path("in.csv").write_text("n\n" + "9\n10\n" * 20)
    _, (warning,) = heard(extsort.spark.sort, spark, "in.csv", "out", 2, keys="n")
    assert 'keys="n:num"' in warning


@pytest.mark.parametrize(("where", "count"), [("shop >= 0", "900"), ("shop > 9999", "0")])
def test_a_group_with_no_key_is_one_row_in_one_part(spark, make_sales, where, count):
    make_sales(900).tofile("in")
    layout = {"record_size": 16, "fields": FIELDS, "where": where}
    (part,) = extsort.spark.group(spark, "in", "out", count=True, **layout)
    assert rows_of(part) == [["count"], [count]]


def test_an_empty_first_input_does_not_settle_the_layout(spark):
    Path("empty").touch()
    Path("in").write_bytes("b\na\nc\n".encode("cp037") * 50)
    Path("book").write_text("       01 R.\n          05 NAME PIC X.\n")
    inputs, layout = ["empty"] * 3 + ["in"] * 3, {"lines": True, "copybook": "book", "to": "csv"}
    parts = extsort.spark.sort(spark, inputs, "out", 2, **layout)
    assert [name for part in parts for (name,) in rows_of(part)[1:]] == sorted("abc" * 150)
