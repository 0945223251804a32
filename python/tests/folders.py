"""Looks at the output of a distributed job."""

from pathlib import Path


def joined(parts):
    return b"".join(map(Path.read_bytes, parts))


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())
