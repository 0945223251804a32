"""`progress=True`, in each place where a program can run."""

import contextlib
import os
import pty
import subprocess
import sys
import termios

import numpy as np
import pytest
from jupyter_client.manager import run_kernel

JOB = "import extsort; report = extsort.sort('in', 'out', memory='256K', progress=True)"


@pytest.fixture(autouse=True)
def numbers(in_own_folder, rng):
    rng.integers(0, 2**63, 200_000).tofile("in")
    yield
    assert (np.fromfile("out", "<u8") == np.sort(np.fromfile("in", "<u8"))).all()


def test_a_notebook_gets_one_output_that_is_updated_and_then_emptied():
    messages = []
    with run_kernel() as kernel:
        reply = kernel.execute_interactive(JOB, output_hook=messages.append, timeout=120)
    assert reply["content"]["status"] == "ok"
    outputs = [it for it in messages if it["msg_type"] not in ("status", "execute_input")]
    assert [it["msg_type"] for it in outputs[:2]] == ["display_data", "update_display_data"]
    assert len({it["content"]["transient"]["display_id"] for it in outputs}) == 1
    bars = [it["content"]["data"]["text/html"] for it in outputs[1:-1]]
    assert bars[0].startswith("sorting <progress value=")
    assert bars[-1].startswith("writing <progress value=")
    assert outputs[-1]["content"]["data"] == {"text/plain": ""}


def test_a_terminal_gets_one_line_that_fits_and_is_then_cleared():
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 40))
    with subprocess.Popen([sys.executable, "-c", JOB], stderr=terminal):
        os.close(terminal)
        shown = b""
        # Linux reports the end of a terminal as an error.
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    _, *lines, last, end = shown.decode().split("\r")
    assert lines[0].startswith("sorting [")
    assert all(len(line) < 40 and "\n" not in line for line in lines)
    assert last.isspace()
    assert len(last) >= len(lines[-1].rstrip())
    assert end == ""


def test_a_log_gets_a_line_for_each_phase():
    log = subprocess.run([sys.executable, "-c", JOB], capture_output=True, text=True, check=True)
    lines = log.stderr.splitlines()
    assert lines[0].startswith("extsort: sorting: ")
    assert " of 1.5 MiB" in lines[0]
    assert lines[-1].startswith("extsort: writing: ")
