"""Streams of Arrow batches: their rows, their failures, and what they leave behind."""

import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import extsort
from oracle import BY_SHOP, by_shop
from readers import STREAM_READERS

every_reader = pytest.mark.parametrize("read", STREAM_READERS.values(), ids=STREAM_READERS)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")

COPYBOOK = """\
       01 PAYMENT.
          05 PAYEE   PIC X(6).
          05 AMOUNT  PIC S9(5)V99 COMP-3.
"""


@pytest.fixture
def sales(make_sales):
    """Enough for several batches."""
    sales = make_sales(300_000)
    sales.tofile("in")
    return sales


def run_python(script, **more):
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent)}
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=environment, text=True, timeout=120, check=False, **more)


@every_reader
def test_a_copybook_file_is_read_in_order_with_no_file_between(read, rng):
    Path("book").write_text(COPYBOOK)
    rows = [(f"É{row}", cents) for row, cents in enumerate(rng.integers(-999, 999, 9000).tolist())]
    records = [
        name.ljust(6).encode("cp037") + bytes.fromhex(f"{abs(cents):07}{'cd'[cents < 0]}")
        for name, cents in rows
    ]
    Path("in").write_bytes(b"".join(records))
    stream = extsort.arrow.sort("in", copybook="book", keys="amount:desc", memory="64K")
    names, amounts = zip(*sorted(rows, key=lambda row: -row[1]), strict=True)
    assert read(stream) == {"PAYEE": list(names), "AMOUNT": [Decimal(it) / 100 for it in amounts]}
    assert stream.report.records_out == len(rows)
    assert stream.report.runs > 1
    assert sorted(map(str, Path().iterdir())) == ["book", "in"]


def test_integers_of_128_bits_keep_every_digit():
    values = [-(2**127), -1, 2**127 - 1]
    Path("in").write_bytes(b"".join(it.to_bytes(16, "little", signed=True) for it in values[::-1]))
    assert pa.table(extsort.arrow.sort("in", type="i128"))["value"].to_pylist() == values


def test_a_failure_before_the_first_rows_is_raised_as_itself():
    Path("in").write_bytes(b"12xx03")
    layout = {"record_size": 2, "keys": "0:num2"}
    with pytest.raises(extsort.DataError, match="in: record 2: "):
        extsort.arrow.sort("in", **layout)
    with pytest.raises(extsort.UsageError, match="does not take split="):
        extsort.arrow.sort("in", split="1M", **layout)
    with pytest.warns(extsort.SortWarning, match="1 invalid field"):
        assert len(pa.table(extsort.arrow.sort("in", invalid="last", **layout))) == 3


@every_reader
def test_a_failure_in_mid_stream_reaches_the_reader(read):
    np.append(np.arange(900_000), 0).tofile("in")
    stream = extsort.arrow.merge("in", type="u64", memory="1M")
    with pytest.raises(Exception, match=r"DataError: .*in: record 900001: out of order"):
        read(stream)
    assert stream.report is None


@every_reader
def test_a_second_reading_fails_and_does_not_pass_for_an_empty_table(read):
    np.arange(3).tofile("in")
    stream = extsort.arrow.convert("in", type="u64")
    assert read(stream) == {"value": [0, 1, 2]}
    with pytest.raises(Exception, match="has been read"):
        read(stream)


def test_closing_does_not_pass_for_the_end(sales):
    with extsort.arrow.sort("in", **BY_SHOP) as stream:
        reader = pa.RecordBatchReader.from_stream(stream)
        first = reader.read_next_batch()["row"].to_numpy()
    assert (first == by_shop(sales)["row"][: len(first)]).all()
    for _ in range(2):
        with pytest.raises(OSError, match=r"closed|cancelled"):
            reader.read_all()


def open_runs():
    links = [str(link.resolve()) for link in Path("/proc/self/fd").iterdir()]
    return [link for link in links if link.startswith(str(Path("runs").resolve()))]


@on_linux
@pytest.mark.parametrize("way", ["closed", "dropped", "reader released"])
def test_an_abandoned_stream_stops_its_job(sales, way):
    Path("runs").mkdir()
    stream = extsort.arrow.sort("in", memory="1M", temp_dir="runs", **BY_SHOP)
    assert open_runs()
    if way == "closed":
        stream.close()
    elif way == "dropped":
        del stream
    else:
        with pa.RecordBatchReader.from_stream(stream) as reader:
            reader.read_next_batch()
    assert (open_runs(), list(Path("runs").iterdir())) == ([], [])


MEASURES_MEMORY = """
import pathlib, extsort, pyarrow
def peak():
    return int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) >> 10
def count(**options):
    stream = extsort.arrow.sort("in", record_size=256, keys="0:u64", memory="8M", **options)
    return sum(map(len, pyarrow.RecordBatchReader.from_stream(stream)))
count(limit=1)
pathlib.Path("/proc/self/clear_refs").write_text("5")
before = peak()
print(count(), peak() - before)
"""


@on_linux
def test_a_stream_stays_within_the_budget(rng):
    Path("in").write_bytes(rng.bytes(96 << 20))
    rows, mebibytes = map(int, run_python(MEASURES_MEMORY, stdout=subprocess.PIPE).stdout.split())
    assert rows == (96 << 20) // 256
    assert mebibytes <= 8 + 16


# The input is a pipe that never ends, so only the signal can end the script.
INTERRUPTS_ITSELF = """
import os, signal, threading, time, extsort, readers
signal.signal(signal.SIGINT, signal.default_int_handler)
os.mkfifo("in")
def feed():
    with open("in", "wb") as pipe:
        pipe.write(bytes(12 << 20))
        os.kill(os.getpid(), signal.SIGINT)
        while True:
            pipe.write(bytes(1 << 20))
threading.Thread(target=feed, daemon=True).start()
try:
    try:
        readers.with_{reader}(extsort.arrow.{job}("in", type="u64", memory="1M"))
    except Exception as error:
        if "Query interrupted" in str(error):
            raise KeyboardInterrupt
        time.sleep(60)
except KeyboardInterrupt:
    os._exit(42)
"""


@pytest.mark.parametrize(
    ("job", "reader"), [("sort", "pyarrow"), *(("convert", name) for name in STREAM_READERS)]
)
def test_ctrl_c_stops_the_call_or_the_reader(job, reader):
    assert run_python(INTERRUPTS_ITSELF.format(job=job, reader=reader)).returncode == 42


def test_a_stream_needs_no_other_package_and_does_not_hold_up_the_exit(sales):
    script = """
import sys, extsort
stream = extsort.arrow.sort("in", type="u64")
capsule = stream.__arrow_c_stream__()
assert not {"pyarrow", "numpy"} & set(sys.modules)
"""
    assert run_python(script).returncode == 0


def test_a_stream_writes_where_it_began(sales, monkeypatch):
    first = Path.cwd()
    stream = extsort.arrow.convert("in", dtype=sales.dtype, stats="stats", memory="1M")
    Path("other").mkdir()
    monkeypatch.chdir("other")
    assert pa.table(stream).num_rows == len(sales)
    assert (first / "stats").exists()
    assert not list(Path().iterdir())


ENDS_WHILE_READING = """
import os, sys, time, extsort, pyarrow
is_reading = False
def progress(_):
    if is_reading:
        sys.exit(43)
stream = extsort.arrow.convert("/dev/zero", type="u64", memory="1M", progress=progress)
is_reading = True
try:
    for _ in pyarrow.RecordBatchReader.from_stream(stream):
        pass
except Exception:
    time.sleep(1)
"""


@on_linux
def test_an_exit_is_not_lost_in_the_error_of_the_reader():
    assert run_python(ENDS_WHILE_READING).returncode == 43


READS_AFTER_A_FORK = """
import os, extsort, pyarrow
stream = extsort.arrow.sort("in", type="u8", memory="1M")
if os.fork() == 0:
    try:
        pyarrow.table(stream)
    except OSError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
assert pyarrow.table(stream).num_rows == os.path.getsize("in")
"""


@on_linux
@pytest.mark.usefixtures("sales")
def test_a_forked_process_gets_an_error_and_its_parent_the_rows():
    ended = run_python(READS_AFTER_A_FORK, capture_output=True)
    assert (ended.returncode, "after a fork" in ended.stdout) == (0, True), ended.stderr
