"""Sorts on real executor processes."""

import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import extsort
from cluster import local_cluster
from extsort.spark import IntegrityError, _driver
from extsort.spark._tasks import Job
from oracle import BY_SHOP, SHAPES, by_shop


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("cluster")) as session:
        yield session


def joined(parts):
    return b"".join(map(Path.read_bytes, parts))


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize(("options", "expected"), SHAPES.values(), ids=SHAPES)
def test_parts_join_to_the_sorted_inputs(spark, make_sales, options, expected):
    sales = make_sales(60_000, shops=40)
    inputs = {"a": sales[:7], "b": sales[:0], "c": sales[7:41_000], "d": sales[41_000:]}
    for name, records in inputs.items():
        Path(name).write_bytes(f"{name}head".encode() + records.tobytes() + f"{name}end".encode())
    layout = {**BY_SHOP, "header": 5, "trailer": 4, "memory": "128K"}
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
        ("in", {"lines": True}, "lines=True cannot be distributed: "),
        ("in", {"limit": 1}, "limit= cannot be distributed: "),
        ("in", {"split": "1M"}, "split= cannot be distributed: "),
        ("in", {"to": "csv"}, "to= cannot be distributed: "),
        ("in", {"resume": "dir"}, "resume= cannot be distributed: "),
        ("in", {"progress": print}, "progress cannot be distributed: "),
        ("in", {"partitions": 0}, "partitions is 0"),
        ("in", {"record_size": 5}, "the last record has only"),
        ("in.gz", {}, "a compressed file cannot be distributed: "),
        ("in.npy", {}, "a .npy file cannot be distributed: "),
        ("fifo", {}, "a pipe or device cannot be distributed: "),
        ("file:///in", {}, "a URL cannot be distributed: "),
        ("out/part-00000", {}, "would replace this input"),
    ],
)
def test_what_cannot_be_distributed_is_refused_before_any_work(spark, name, options, reason):
    np.arange(3).tofile("in")
    np.save("in.npy", np.arange(3))
    extsort.sort("in", "in.gz")
    os.mkfifo("fifo")
    with pytest.raises(ValueError, match=reason):
        extsort.spark.sort(spark, name, "out", **options)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("victim", "offset", "message"),
    [("out/*/run-*", 11, "records differ"), ("out/*/run-*", 3, "damaged"), ("in", 11, "changed")],
)
def test_damage_between_the_stages_publishes_nothing(
    spark, make_sales, monkeypatch, victim, offset, message
):
    bound_parts = _driver._bound_parts

    def bound_and_damage(*args):
        parts = bound_parts(*args)
        with next(Path().glob(victim)).open("r+b") as file:
            file.seek(offset)
            file.write(b"\x7f")
        return parts

    monkeypatch.setattr(_driver, "_bound_parts", bound_and_damage)
    make_sales(1000).tofile("in")
    with pytest.raises(IntegrityError, match=message):
        extsort.spark.sort(spark, "in", "out", 2, **BY_SHOP)
    assert names_in("out") == []


@pytest.mark.parametrize("stage", ["sort_slice", "merge_part"])
def test_an_executor_killed_mid_job_does_no_harm(spark, make_sales, monkeypatch, stage):
    killed = Path("killed").absolute()

    # Defined here, so that Spark sends it to the executors whole.
    def work_then_die_once(job, *args):
        written = getattr(Job, stage)(job, *args)
        try:
            killed.mkdir()
        except FileExistsError:
            return written
        # The executor is the parent of the daemon that forked this worker.
        executor = int(subprocess.check_output(["ps", "-o", "ppid=", "-p", str(os.getppid())]))
        command = subprocess.check_output(["ps", "-ww", "-o", "args=", "-p", str(executor)])
        if b"CoarseGrainedExecutorBackend" in command:
            (killed / str(executor)).touch()
            os.kill(executor, signal.SIGKILL)
        os._exit(1)

    monkeypatch.setattr(_driver, "Job", type("Doomed", (Job,), {stage: work_then_die_once}))
    sales = make_sales(100_000, shops=5)
    sales.tofile("in")
    parts = extsort.spark.sort(spark, "in", "out", 4, **BY_SHOP)
    assert len(names_in(killed)) == 1
    assert joined(parts) == by_shop(sales).tobytes()
    assert names_in("out") == ["_SUCCESS", *(part.name for part in parts)]
