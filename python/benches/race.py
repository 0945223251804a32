"""Times extsort and Spark's own sort in turns, on one cluster."""

import os
import shutil
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import SparkSession

from cluster import local_cluster

PARTITIONS = 8


class Contender(NamedTuple):
    """Writes a folder of sorted parts, and checks that. Only the writing is timed."""

    sort: Callable[[SparkSession, Path], None]
    verify: Callable[[Path], None]


def flush(folder: Path) -> None:
    """Make Spark's output as durable as extsort makes its own."""
    for path in [*folder.iterdir(), folder]:
        descriptor = os.open(path, os.O_RDONLY)
        os.fsync(descriptor)
        os.close(descriptor)


def race(scratch: Path, ours: Contender, theirs: Contender, rounds: int) -> None:
    contenders, output = {"extsort": ours, "DataFrame": theirs}, scratch / "output"
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    with local_cluster(scratch) as spark:
        spark.conf.set("spark.sql.shuffle.partitions", PARTITIONS)
        # Round 0 lets the JVMs compile and the Python workers start.
        for number in range(rounds + 1):
            for name in sorted(contenders, reverse=number % 2 == 1):
                os.sync()  # Neither side pays for what the other left unwritten.
                start = time.perf_counter()
                contenders[name].sort(spark, output)
                elapsed = time.perf_counter() - start
                label = f"round {number}" if number else "warm-up"
                print(f"{label:9} {name:9} {elapsed:6.2f} s", flush=True)
                contenders[name].verify(output)
                shutil.rmtree(output)
                if number:
                    seconds[name].append(elapsed)
    fast, slow = map(statistics.median, seconds.values())
    print(f"medians: extsort {fast:.2f} s, DataFrame {slow:.2f} s, ratio {slow / fast:.2f}")
