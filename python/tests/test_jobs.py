import errno
import json
import os
import pickle
import re
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest

import extsort
from extsort import _native
from oracle import BY_SHOP, SHAPES, by_shop


@pytest.fixture
def sales(make_sales):
    sales = make_sales(100_000)
    sales.tofile("in")
    return sales


def test_a_file_larger_than_memory_sorts_stably(sales):
    report = extsort.sort(Path("in"), b"out", memory="256K", record_size=16, keys=["0:u32"])
    assert Path("out").read_bytes() == by_shop(sales).tobytes()
    assert (report.records_in, report.records_out, report.memory) == (100_000, 100_000, 256 << 10)
    assert report.runs > 1
    assert "100000 records" in str(report)


@pytest.mark.parametrize(("options", "expected"), SHAPES.values(), ids=SHAPES)
def test_options_shape_the_output(sales, options, expected):
    extsort.sort("in", "out", **BY_SHOP, **options)
    assert Path("out").read_bytes() == expected(sales).tobytes()


def test_resources_show_in_the_report_and_not_in_the_output(sales):
    Path("runs").mkdir()
    resources = {"memory": 1 << 18, "threads": 1, "k": 2, "kernel": "paper", "fan_in": 2}
    spilling = {"temp_dir": Path("runs"), "compress_temp": "lz4", "no_sync": True}
    report = extsort.sort("in", "out", stats="stats", **resources, **spilling, **BY_SHOP)
    assert Path("out").read_bytes() == by_shop(sales).tobytes()
    assert (report.k, report.kernel) == (2, "paper")
    assert report.merge_passes > 1
    assert json.loads(Path("stats").read_text())["comparisons"] == report.comparisons > 0


def test_text_becomes_csv_by_a_schema_file():
    Path("in").write_text("title\n=b  1,5\nc  10,0\na   2,5\n")
    Path("toml").write_text('lines = true\nkeys = ["n"]\n[fields]\nid = "1-2"\nn = "3-7:num"\n')
    options = {"header": 1, "decimal_comma": True, "to": "csv", "raw_text": True, "limit": 2}
    extsort.sort("in", "out", schema="toml", keys=[], encoding=None, **options)
    assert Path("out").read_text().split() == ["id,n", "=b,1.5", "a,2.5"]


def test_split_writes_numbered_files(sales):
    report = extsort.sort("in", "out-{}", split="500K", **BY_SHOP)
    parts = sorted(Path().glob("out-*"))
    assert report.files == len(parts) > 1
    assert b"".join(map(Path.read_bytes, parts)) == by_shop(sales).tobytes()


def test_a_dry_run_writes_nothing(sales):
    forecast = extsort.sort("in", "out", dry_run=True, memory="256K", **BY_SHOP)
    assert (forecast.input_bytes, forecast.record_size) == (sales.nbytes, 16)
    assert not Path("out").exists()


def test_merge_joins_sorted_files_and_refuses_others(sales):
    by_shop(sales[:500]).tofile("a")
    by_shop(sales[500:]).tofile("b")
    extsort.merge(iter(["a", "b"]), "out", **BY_SHOP)
    assert Path("out").read_bytes() == by_shop(sales).tobytes()
    with pytest.raises(extsort.DataError, match="out of order"):
        extsort.merge(["a", "in"], "out", **BY_SHOP)


def test_check_is_true_only_for_the_same_records_in_order(sales):
    by_shop(sales).tofile("out")
    report = extsort.check("out", against="in", **BY_SHOP)
    assert report
    assert report.checksum == sum(zlib.crc32(record.tobytes()) for record in sales)
    assert report.duplicate_keys == len(sales) - len(set(sales["shop"]))

    assert not extsort.check("out", against=["in", "in"], **BY_SHOP)
    report = extsort.check("in", **BY_SHOP)
    assert not report
    assert report.first_out_of_order == np.argmax(sales["shop"][1:] < sales["shop"][:-1]) + 2
    with pytest.raises(extsort.UsageError, match="names no file"):
        extsort.check("out", against=[], **BY_SHOP)


def test_a_missing_file_raises_as_open_would():
    with pytest.raises(FileNotFoundError) as caught:
        extsort.sort("absent", "out")
    assert (caught.value.errno, caught.value.filename) == (errno.ENOENT, "absent")
    assert str(caught.value).count("absent") == 1


def test_bad_data_is_located_or_warned_of():
    Path("in").write_bytes(b"12xx03")
    with pytest.raises(extsort.DataError, match=r"^in: record 2: ") as caught:
        extsort.sort("in", "out", record_size=2, keys="0:num2")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.filename, copy.record, str(copy)) == ("in", 2, str(caught.value))

    with pytest.warns(extsort.SortWarning, match="1 invalid field") as heard:
        report = extsort.sort("in", "out", record_size=2, keys="0:num2", invalid="last")
    assert Path("out").read_bytes() == b"0312xx"
    assert [(str(it.message), it.filename) for it in heard] == [(report.warnings[0], __file__)]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"key": "0:4"}, TypeError, "did you mean 'keys'"),
        ({"threads": "two"}, TypeError, "threads: "),
        ({"fields": ["a=0:4"]}, TypeError, "fields: "),
        ({"progress": "yes"}, TypeError, "progress: "),
        ({"limit": -1}, extsort.UsageError, "limit=-1"),
        ({"memory": "lots"}, extsort.UsageError, "not a size"),
        ({"kernel": "fast"}, extsort.UsageError, "unknown kernel"),
        ({"stats": "./in"}, extsort.UsageError, "would overwrite"),
        ({"stats": "absent/stats"}, FileNotFoundError, "absent"),
        ({"stats": "."}, IsADirectoryError, "name a file"),
        ({"keys": {"0:4", "4:4"}}, TypeError, "keys: expected a list"),
    ],
)
def test_a_wrong_option_is_named_before_any_work(sales, options, error, message):
    with pytest.raises(error, match=message):
        extsort.sort("in", "out", **options)
    assert list(Path().iterdir()) == [Path("in")]


def test_errors_and_warnings_name_keywords_and_leave_data_alone():
    Path("in").write_text("--lines\n=1\n")
    with pytest.raises(extsort.DataError, match=r'--lines.*invalid="last"') as caught:
        extsort.sort("in", "out", lines=True, keys="1-7:num")
    assert "invalid" in pickle.loads(pickle.dumps(caught.value)).options
    with pytest.warns(extsort.SortWarning, match="raw_text=True"):
        report = extsort.sort("in", "out.csv", lines=True, fields={"a": "1-7"})
    assert "raw_text=True" in report.warnings[0]
    with pytest.raises(extsort.UsageError, match="merge does not take resume="):
        extsort.merge("in", "out", lines=True, resume="folder")


def test_stats_do_not_replace_the_schema(sales):
    Path("schema").write_text("record_size = 16")
    with pytest.raises(extsort.UsageError, match="would overwrite"):
        extsort.sort("in", "out", schema="schema", stats="schema")
    assert Path("schema").read_text() == "record_size = 16"


def test_inputs_are_paths_in_a_stated_order(sales):
    with Path("in").open("rb") as file, pytest.raises(TypeError, match="not an open file"):
        extsort.sort(file, "out")
    with pytest.raises(TypeError, match="not a set"):
        extsort.sort({"in", "other"}, "out")


def command(*args, **streams):
    script = Path(sys.executable).with_name("extsort")
    return subprocess.run([script, *args], capture_output=True, check=False, **streams)


def test_the_command_is_installed(sales):
    done = command("-R16", "--key=0:u32", "-", "-", input=sales.tobytes())
    assert (done.returncode, done.stdout) == (0, by_shop(sales).tobytes())
    closed = command("--lines", "-", "-", preexec_fn=lambda: os.close(0), timeout=60)
    assert (closed.returncode, closed.stdout) == (0, b"")
    assert command("check", "in").returncode == 1
    assert command(os.fsdecode(b"absent\xff"), "out").returncode == 2
    assert command("--version").stdout.split()[-1].decode() == extsort.__version__


@pytest.mark.parametrize(
    ("job", "keywords"),
    [
        ([], extsort.SortOptions),
        (["merge"], extsort.SortOptions),
        (["check"], extsort.CheckOptions),
        (["group"], extsort.GroupOptions),
        (["convert"], extsort.ConvertOptions),
        (["find"], extsort.FindOptions),
        (["join"], extsort.JoinOptions),
    ],
)
def test_every_option_of_the_command_has_a_keyword(job, keywords):
    manual = command(*job, "--help").stdout.decode()
    options = re.findall(r"^  (?:-\w,|   ) --([\w-]+)", manual, re.MULTILINE)
    plurals = {"key": "keys", "field": "fields", "right-key": "right_keys"}
    arguments = {"output", "against", "dry_run", "in_place"}
    for_terminals = {"help", "version", "quiet", "verbose"}
    names = {plurals.get(option, option.replace("-", "_")) for option in options}
    # Merge shares the keywords of sort, but refuses some of them.
    without_flag = {"dtype", "resume", "rejects", "number"} if job == ["merge"] else {"dtype"}
    assert names - arguments - for_terminals == keywords.__optional_keys__ - without_flag


def test_a_sort_in_place_has_a_keyword_for_each_option_that_it_takes():
    def is_taken(keyword):
        # An option is refused only once it has a value of the right type.
        for value in (True, 2, "1", ["1"], [("a", "0:1")]):
            with pytest.raises((TypeError, ValueError, OSError)) as caught:
                _native.forecast("sort_in_place", ["absent"], "absent", {keyword: value})
            if "does not take" in str(caught.value):
                return False
        return True

    taken = {keyword for keyword, *_ in _native.keywords() if is_taken(keyword)}
    assert taken == extsort.InPlaceOptions.__optional_keys__ - {"progress"}
