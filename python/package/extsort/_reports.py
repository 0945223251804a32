"""What a job is doing, did, or would do."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

Phase: TypeAlias = Literal["sorting", "merging", "writing", "reading"]


@dataclass(frozen=True)
class Progress:
    """How far a phase has come, in bytes. `total` is `None` where it is unknown."""

    phase: Phase
    done: int
    total: int | None


@dataclass(frozen=True, kw_only=True)
class _Summarised:
    summary: str = field(repr=False)
    layout: str
    """The layout used, in words."""

    def __str__(self) -> str:
        return self.summary


@dataclass(frozen=True, kw_only=True)
class Report(_Summarised):
    """What a job did."""

    records_in: int
    records_out: int
    runs: int
    """The sorted runs made or, in a merge, the inputs."""
    merge_passes: int
    """The most merges that a record went through."""
    merge_method: str | None = None
    """How runs were merged, if any were: `"vector"`, `"tournament"`, or both."""
    temp_bytes: int
    files: int
    empty_lines: int
    invalid_fields: int
    rejected: int | None = None
    """With `rejects`, the records that went there."""
    comparisons: int | None = None
    """With `kernel="paper"`, the comparisons made while sorting runs."""
    runs_reused: int | None = None
    """With `resume`, the runs taken from the checkpoint."""
    k: int
    kernel: str
    memory: int
    warnings: list[str]
    seconds: float


@dataclass(frozen=True, kw_only=True)
class CheckReport(_Summarised):
    """What a check found. It is true if the check passed."""

    records: int
    duplicate_keys: int
    checksum: int
    """The sum of every record's CRC-32."""
    sorted: bool
    first_out_of_order: int | None = None
    """The number of that record or line, from 1."""
    same_records: bool | None = None
    """With `against`, whether those inputs have the same records."""
    records_against: int | None = None
    warnings: list[str]
    seconds: float

    @property
    def passed(self) -> bool:
        """Whether the file is in order and no records differ."""
        return self.sorted and self.same_records is not False

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True, kw_only=True)
class Forecast(_Summarised):
    """What a job would do. A figure is `None` where only reading the input can tell."""

    input_bytes: int | None
    record_size: int | None
    memory: int
    threads: int
    kernel: str
    runs: int | None
    merge_passes: int | None
    temp_bytes: int | None
    disk_bytes: int | None
    """The most that runs and output would take together."""
    temp_dirs: list[Path]
