"""Run random systems with the defaults, and compare all that is printed with the exact answers.

    python -m referee [--unseen] [--systems 30] [FAMILY ...]

Develop with the usual seeds. Run those of --unseen only to report, and change nothing for them.
"""

import argparse
import os
import sys
from pathlib import Path

from referee import report
from referee.trial import FAMILIES

_UNSEEN = 5_000_000  # Move on by a million whenever these seeds have led to a change.


def main() -> None:
    """Print a line for each family and each field, and then each fault."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--systems", type=int, default=30, help="of each family")
    parser.add_argument("--unseen", action="store_true", help="use the seeds that only report")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, help="a folder that saves simulating again")
    parser.add_argument("--out", type=Path, help="a CSV file for every comparison")
    options = parser.parse_args()
    seeds = [options.unseen * _UNSEEN + n for n in range(options.systems)]
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    rows = report.run(options.families or FAMILIES, seeds, options.workers, options.keep)
    if options.out:
        rows.to_csv(options.out, index=False)
    for table in (report.summary(rows), report.by_field(rows)):
        print(table.astype(float).to_string(float_format="{:.4g}".format), end="\n\n")
    if not (faults := report.faults(rows)).empty:
        where = ["family", "seed", "observable", "shift", "visibility", "field"]
        print(faults[[*where, "value", "error", "truth", "score"]].to_string(index=False))
    # Student's t with 16 blocks puts 1 number in 6000 beyond five errors.
    sys.exit(bool((faults.visibility >= report.FAINT).sum() > len(report.estimates(rows)) / 2000))


if __name__ == "__main__":
    main()
