"""Distributed jobs on real executor processes."""

import os
import signal
import subprocess
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

import extsort
from cluster import local_cluster
from extsort.spark import _driver
from extsort.spark._tasks import Job
from folders import joined, names_in
from oracle import BY_SHOP, by_shop


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("cluster")) as session:
        yield session


def rows_in_order(frame):
    """Spark reads the largest files first, and each from its start."""
    rows = frame.select("_metadata.file_name", "*").collect()
    return [tuple(row)[1:] for row in sorted(rows, key=lambda row: row[0])]


def test_spark_reads_lines_that_were_sorted_into_parquet(spark, make_sales):
    rows = [
        (date(2024, 1, 1) + timedelta(shop), Decimal(cents).scaleb(-2), f"row {row}")
        for shop, cents, row in make_sales(3000, shops=40).tolist()
    ]
    Path("in").write_text("".join(f"{day}{paid:6}{note}\n" for day, paid, note in rows))
    fields = {"day": "1-10:date", "paid": "11-16:num.2", "note": "17-26"}
    extsort.spark.sort(spark, "in", "out", 3, lines=True, fields=fields, keys="day", to="parquet")
    frame = spark.read.parquet(str(Path("out").absolute()))
    assert rows_in_order(frame) == sorted(rows, key=lambda row: row[0])


def test_spark_reads_delimited_text_that_was_sorted_and_grouped(spark, make_sales):
    rows = [(f"shop\n{shop}", str(row)) for shop, _, row in make_sales(3000, shops=9).tolist()]
    Path("in.csv").write_text("shop,row\n" + "".join(f'"{shop}",{row}\n' for shop, row in rows))

    def read(folder):
        path = str(Path(folder).absolute())
        return rows_in_order(spark.read.csv(path, header=True, multiLine=True, escape='"'))

    extsort.spark.sort(spark, "in.csv", "sorted", 3, keys="shop")
    assert read("sorted") == sorted(rows, key=lambda row: row[0])
    extsort.spark.group(spark, "in.csv", "groups", 2, keys="shop", count=True)
    counts = Counter(shop for shop, _ in rows)
    assert read("groups") == [(shop, str(count)) for shop, count in sorted(counts.items())]


def test_an_error_on_an_executor_keeps_its_type_and_place(spark):
    Path("in").write_bytes(b"01" * 70 + b"xx" + b"02" * 29)
    with pytest.raises(extsort.DataError) as caught:
        extsort.spark.sort(spark, "in", "out", 2, record_size=2, keys="0:num2")
    assert (caught.value.filename, caught.value.record) == (str(Path("in").absolute()), 71)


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
    sales = make_sales(10_000, shops=5)
    sales.tofile("in")
    parts = extsort.spark.sort(spark, "in", "out", 4, **BY_SHOP)
    assert len(names_in(killed)) == 1
    assert joined(parts) == by_shop(sales).tobytes()
    assert names_in("out") == ["_SUCCESS", *(part.name for part in parts)]
