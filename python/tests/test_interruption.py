"""Most jobs here read a FIFO that the test holds open, so they last for as long as it wants."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel

import extsort
from oracle import BY_SHOP, by_shop


@pytest.fixture
def stalled_input(rng):
    """A FIFO that gives more than a job's first sample, and then neither data nor an end."""

    def feed():
        with contextlib.suppress(BrokenPipeError), Path("in").open("wb", buffering=0) as fifo:
            fifo.write(rng.bytes(4 << 20))
            is_over.wait()

    os.mkfifo("in")
    is_over = threading.Event()
    threading.Thread(target=feed, daemon=True).start()
    yield
    is_over.set()


def test_other_threads_run_during_a_job():
    os.mkfifo("in")
    values = np.arange(100_000, dtype="<u8")
    feeder = threading.Timer(0.1, Path("in").write_bytes, [values[::-1].tobytes()])
    feeder.start()
    extsort.sort("in", "out", type="u64")
    feeder.join()
    assert Path("out").read_bytes() == values.tobytes()


def test_progress_comes_to_the_calling_thread_and_completes_each_phase(make_sales):
    make_sales(200_000).tofile("in")
    latest, threads = {}, set()

    def follow(progress):
        latest[progress.phase] = (progress.done, progress.total)
        threads.add(threading.current_thread())

    extsort.sort("in", "out", record_size=16, memory="1M", progress=follow)
    assert latest["sorting"] == latest["writing"] == (3_200_000, 3_200_000)
    assert threads == {threading.current_thread()}


def test_an_exception_in_the_callback_cancels_a_job_whose_pipe_is_silent():
    os.mkfifo("in")
    Path("out").write_text("as it was")
    with Path("in").open("r+b", buffering=0), pytest.raises(ZeroDivisionError):
        extsort.sort("in", "out", type="u64", progress=lambda _: 1 / 0)
    assert sorted(map(str, Path().iterdir())) == ["in", "out"]
    assert Path("out").read_text() == "as it was"


CATCHES_INTERRUPT = """
import extsort
try:
    extsort.sort("in", "out", type="u64", memory="256K")
except KeyboardInterrupt:
    raise SystemExit(42)
"""


@pytest.mark.parametrize(
    ("args", "status"),
    [
        (["-c", CATCHES_INTERRUPT], 42),
        (["-m", "extsort", "--type=u64", "-S256K", "in", "out"], -signal.SIGINT),
    ],
    ids=["library", "command"],
)
def test_ctrl_c_leaves_nothing_behind(rng, args, status):
    def heed_ctrl_c():  # A shell ignores it for background jobs, and the tests may be one.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    os.mkfifo("in")
    job = subprocess.Popen([sys.executable, *args], stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c)
    with job, Path("in").open("wb") as fifo:
        fifo.write(rng.bytes(4 << 20))
        fifo.flush()
        job.send_signal(signal.SIGINT)
        assert job.communicate(timeout=60)[1] == b""
    assert job.returncode == status
    assert list(Path().iterdir()) == [Path("in")]


def test_the_same_call_finishes_an_interrupted_sort_in_place(make_sales):
    sales = make_sales(500_000)
    sales.tofile("in")

    def interrupt_once_begun(_):
        if not Path("in").exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        extsort.sort_in_place("in", memory="256K", progress=interrupt_once_begun, **BY_SHOP)
    extsort.sort_in_place("in", memory="256K", **BY_SHOP)
    assert Path("in").read_bytes() == by_shop(sales).tobytes()
    assert list(Path().iterdir()) == [Path("in")]


def test_a_notebook_can_interrupt_a_job_and_go_on(stalled_input):
    manager, kernel = start_new_kernel()

    def interrupt_at_the_bar(message):
        if "<progress" in str(message["content"].get("data")) and not interrupted.is_set():
            interrupted.set()
            manager.interrupt_kernel()

    interrupted = threading.Event()
    job = "import extsort; extsort.sort('in', 'out', type='u64', progress=True)"
    try:
        reply = kernel.execute_interactive(job, output_hook=interrupt_at_the_bar, timeout=120)
        assert reply["content"]["ename"] == "KeyboardInterrupt"
        assert manager.is_alive()
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
    assert list(Path().iterdir()) == [Path("in")]


def test_a_change_of_folder_does_not_replace_a_file_there(monkeypatch):
    other = Path("other").absolute()
    other.mkdir()
    (other / "out").write_text("precious")
    # The job cannot end before the pipe does, and by then the folder has changed.
    os.mkfifo("in")

    def feed():
        with Path("in").open("wb") as pipe:
            pipe.write(bytes(8 << 20))
            monkeypatch.chdir(other)

    threading.Thread(target=feed, daemon=True).start()
    with pytest.raises(extsort.UsageError, match="out: the program changed its working folder"):
        extsort.sort("in", "out", type="u64")
    assert (other / "out").read_text() == "precious"
