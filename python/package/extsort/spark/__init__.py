"""One job, spread over the executors of a Spark cluster that share a file system.

Three Spark stages do it, and only keys and counts pass through Spark itself:

1. Each slice of the input is sorted into a run.
2. Keys are sampled from the runs, and the driver picks splitters among them.
3. Each part is merged from what lies between two splitters in every run.

Delimited text has a stage before those, which finds the line ends that lie inside quotes.
"""

from extsort.spark._driver import group, sort
from extsort.spark._ledger import IntegrityError

__all__ = ["IntegrityError", "group", "sort"]
