"""The counts that must agree before an output is published."""

from collections.abc import Sequence
from typing import NamedTuple


class IntegrityError(OSError):
    """Records were lost or changed on their way through the cluster, or an input changed."""


class Ledger(NamedTuple):
    """What tasks read and wrote. The native module has the same figures as `Counts`."""

    records_in: int
    records_kept: int
    records_out: int
    empty_lines: int = 0
    invalid_fields: int = 0
    guarded_cells: int = 0
    longest_line: int = 0


def total(ledgers: Sequence[Ledger]) -> Ledger:
    sums = Ledger(*map(sum, zip(*ledgers, strict=True)))
    return sums._replace(longest_line=max(ledger.longest_line for ledger in ledgers))


def reconcile(records: int | None, sorting: Ledger, merging: Ledger, *, combines: bool) -> None:
    """Check each hand-over. `records` are those of the inputs, if their sizes tell."""
    if records is not None:
        _agree("the inputs have", records, "tasks read", sorting.records_in)
    _agree("the runs have", sorting.records_out, "tasks merged", merging.records_in)
    if not combines:
        _agree("tasks kept", sorting.records_kept, "the runs have", sorting.records_out)
        _agree("tasks merged", merging.records_in, "the parts have", merging.records_out)


def _agree(source: str, sent: int, destination: str, received: int) -> None:
    if sent != received:
        raise IntegrityError(
            f"records differ: {source} {sent}, but {destination} {received}; "
            "check the shared file system, then run again"
        )
