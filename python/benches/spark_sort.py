"""Time extsort.spark.sort beside Spark's own DataFrame sort, on one cluster of two executors.

Making the input is not timed. Flushing the output is, and every output is checked.
"""

import argparse
import tempfile
from pathlib import Path

import lineitem
import records
from race import race


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    job = parser.add_mutually_exclusive_group()
    job.add_argument(
        "--megabytes", type=int, default=2000, help="sort this much of 100-byte records (default)"
    )
    job.add_argument(
        "--lineitem",
        type=float,
        metavar="SCALE",
        help="sort TPC-H's lineitem table into Parquet; scale 2 is 1.8 GB. Needs tpchgen-cli",
    )
    parser.add_argument("--rounds", type=int, default=3, help="after a warm-up (default: 3)")
    parser.add_argument("--dir", type=Path, help="where the files go (default: TMPDIR)")
    args = parser.parse_args()
    for name in ("megabytes", "lineitem", "rounds"):
        if vars(args)[name] is not None and vars(args)[name] <= 0:
            parser.error(f"--{name} must be more than 0")

    with tempfile.TemporaryDirectory(dir=args.dir) as name:
        folder = Path(name).absolute()
        if args.lineitem:
            ours, theirs = lineitem.prepare(folder, args.lineitem)
        else:
            ours, theirs = records.prepare(folder, args.megabytes)
        race(folder, ours, theirs, args.rounds)


if __name__ == "__main__":
    main()
