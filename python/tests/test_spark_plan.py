"""The arithmetic of a distributed sort, at sizes that no test cluster reaches."""

import numpy as np
import pytest

from extsort.spark import IntegrityError
from extsort.spark._ledger import Ledger, reconcile
from extsort.spark._plan import (
    Run,
    Span,
    Splitter,
    choose_splitters,
    cut_file,
    even_cuts,
    gather_slices,
    sample_positions,
)


def bytes_of(spans):
    return [(span.path, at) for span in spans for at in range(span.start, span.stop)]


def test_slices_are_equal_and_hold_every_byte_in_order(rng):
    for _ in range(300):
        sizes, count = rng.integers(0, 4, 4) ** 2, int(rng.integers(1, 12))
        files = [Span(str(at), 5, 5 + int(size)) for at, size in enumerate(sizes)]
        inputs = list(map(cut_file, files, even_cuts(files, count)))
        slices = [bytes_of(spans) for spans in gather_slices(inputs, count)]
        assert [byte for piece in slices for byte in piece] == bytes_of(files)
        assert len(slices) <= count
        assert max(map(len, slices)) <= -(-sum(sizes) // count)


@pytest.mark.parametrize("distinct", [1, 3, 10**9])
@pytest.mark.parametrize(
    "sizes", [[200_000] * 2, [50_000] * 8, [400] * 1000, [400_000, 0, 5, 900]], ids=len
)
def test_parts_are_even_however_keys_repeat(rng, sizes, distinct):
    keys, partitions = [np.sort(rng.integers(0, distinct, size)) for size in sizes], 16
    positions = sample_positions([Run("", size) for size in sizes], partitions)
    samples = [
        Splitter(int(keys[run][at]).to_bytes(4), run, at)
        for run in range(len(sizes))
        for at in positions[run]
    ]
    ranks = np.argsort(np.argsort(np.concatenate(keys), kind="stable"))
    cuts = [ranks[sum(sizes[: it.run]) + it.record] for it in choose_splitters(samples, partitions)]
    assert np.diff([0, *cuts, sum(sizes)]).max() < 1.25 * sum(sizes) / partitions


@pytest.mark.parametrize(
    ("stage", "figure"),
    [
        (0, "records_in"),
        (0, "records_kept"),
        (0, "records_out"),
        (1, "records_in"),
        (1, "records_out"),
    ],
)
def test_any_figure_that_disagrees_is_noticed(stage, figure):
    ledgers = [Ledger(5, 5, 5)] * 2
    reconcile(5, *ledgers, combines=False)
    ledgers[stage] = ledgers[stage]._replace(**{figure: 6})
    with pytest.raises(IntegrityError):
        reconcile(5, *ledgers, combines=False)
