"""Write dense instances that no constant was fitted on, with an optima.csv for benchmarks.suite.

    python -m benchmarks.unseen FOLDER --seed 9000

The listed optima are this version's, so it is a run with --baseline or --peer that checks them.
"""

import argparse
import csv
from functools import partial
from pathlib import Path

import bnb

FAMILIES = {
    "unit_100": partial(bnb.generate, "graph", 100),
    "unit_120": partial(bnb.generate, "graph", 120),
    "pm1_100": partial(bnb.generate, "graph-pm1", 100, density=1.0),
    "pm1_120": partial(bnb.generate, "graph-pm1", 120, density=1.0),
    "integer_100": partial(bnb.generate, "graph-weighted", 100),
    "thin_pm1_100": partial(bnb.generate, "graph-pm1", 100, density=0.1),
    "thin_integer_150": partial(bnb.generate, "graph-weighted", 150, density=0.1),
    "qubo_100": partial(bnb.generate, "qubo", 100),
    "qubo_150": partial(bnb.generate, "qubo", 150, density=0.8),
    "qubo_200": partial(bnb.generate, "qubo", 200, density=0.3),
    "qubo_250": partial(bnb.generate, "qubo", 250, density=0.1),
    "cube_343": partial(bnb.generate, "torus3d-gaussian", 343),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, required=True, help="of the first of each family")
    parser.add_argument("--count", type=int, default=5, help="in each family")
    args, rows = parser.parse_args(), [("path", "format", "n", "sense", "optimum", "proven")]
    for family, generate in FAMILIES.items():
        (args.folder / family).mkdir(parents=True, exist_ok=True)
        for seed in range(args.seed, args.seed + args.count):
            problem, path = generate(seed=seed), f"{family}/{family}.{seed}"
            kind = "maxcut" if problem.sense == "max" else "bnb"
            bnb.write(problem, args.folder / path, kind)
            optimum = bnb.solve(problem).objective
            rows.append((path, kind, str(problem.n), problem.sense, repr(optimum), "yes"))
    with (args.folder / "optima.csv").open("w", newline="") as lines:
        csv.writer(lines).writerows(rows)


if __name__ == "__main__":
    main()
