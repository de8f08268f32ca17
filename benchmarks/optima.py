"""What all optima cost against one, on one thread.

python -m benchmarks.optima DATA/biqmac/mac/rudy/g05_100.?
"""

import argparse
import sys
from pathlib import Path

import bnb
from benchmarks.targets import report_and_exit

MOST_LISTING = 5.0  # all optima, times one


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", type=Path, nargs="+")
    paths, one, every = parser.parse_args().instances, 0.0, 0.0
    bnb.solve(bnb.read(paths[0]), threads=1, node_limit=5)  # loads the kernels
    for path in paths:
        plain = bnb.solve(problem := bnb.read(path), threads=1)
        optima = bnb.all_optima(problem, threads=1)
        if not optima.complete or abs(optima[0].objective - plain.objective) > plain.tolerance:
            sys.exit(f"the optima at {plain.objective} were not listed:\n{optima}")
        seconds = plain.statistics.seconds, optima.result.statistics.seconds
        print(f"{path.name:<16}{seconds[0]:8.2f} s for one,{seconds[1]:8.2f} s for {len(optima)}")
        one, every = one + seconds[0], every + seconds[1]
    report_and_exit([("all optima / one", every / one, MOST_LISTING)])


if __name__ == "__main__":
    main()
