"""The output folder, which only the driver changes."""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from extsort._errors import UsageError

MOST_PARTS = 100_000

_SUCCESS = "_SUCCESS"
_PART = re.compile(r"part-\d{5}(\.(csv|tsv|jsonl|parquet|npy))?(\.(gz|zst|lz4))?")


def refuse_replacing(folder: Path, inputs: Iterable[str]) -> None:
    """Parts are replaced one by one, so an input among them could be lost to a crash."""
    for name in inputs:
        path = Path(name).resolve()
        if path.parent == folder.resolve() and _PART.fullmatch(path.name):
            problem = "the output would replace this input; write to another folder"
            raise UsageError(f"{name}: {problem}", name)


@contextlib.contextmanager
def work_dir(folder: Path) -> Iterator[Path]:
    """A new folder for the files of tasks. Spark's readers skip names that start with `_`."""
    work = folder / f"_work-{uuid.uuid4().hex}"
    folder.mkdir(parents=True, exist_ok=True)
    work.mkdir()
    try:
        # Executors may run as another user, whom the output's folder lets in.
        with contextlib.suppress(PermissionError):
            shutil.copymode(folder, work)
        yield work
    finally:
        # Once it is renamed, an attempt that still runs can create nothing in it.
        with contextlib.suppress(OSError):
            shutil.rmtree(work.rename(work.with_suffix(".done")), ignore_errors=True)


def publish(
    folder: Path, drafts: Sequence[str], suffix: str, manifest: Path, *, sync: bool
) -> list[Path]:
    """Replace any earlier output. Whenever `_SUCCESS` is there, the parts are whole."""

    def flush(path: Path) -> None:
        if sync:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    flush(manifest)
    (folder / _SUCCESS).unlink(missing_ok=True)
    flush(folder)
    for old in list(folder.iterdir()):
        if _PART.fullmatch(old.name):
            old.unlink()
    parts = [Path(it).rename(folder / f"part-{at:05}{suffix}") for at, it in enumerate(drafts)]
    flush(folder)
    manifest.rename(folder / _SUCCESS)
    flush(folder)
    return parts
