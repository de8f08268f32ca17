"""Denoising of binary images, which roof duality solves, against scipy's maximum flow.

python -m benchmarks.images [--seed S]
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array, csgraph

import bnb
from benchmarks.lattices import grid
from benchmarks.targets import Target, report_and_exit

MOST_RATIO, FRUSTRATED_SECONDS = 5, 2
Image = tuple[np.ndarray, np.ndarray, np.ndarray]  # fields, pairs and their couplings


def noisy_image(kind: str, side: int, seed: int, frustrated: float = 0) -> Image:
    """Random blobs, seen with flipped pixels, or in grey levels with Gaussian noise."""
    rng, pairs = np.random.default_rng(seed), grid(side, side)
    truth = np.sign(ndimage.gaussian_filter(rng.standard_normal((side, side)), 12)).ravel()
    if kind == "flipped":
        fields, couplings = truth * np.where(rng.random(side**2) < 0.2, -2, 2), -np.ones(len(pairs))
    else:
        fields = 20 * (truth + 2 * rng.standard_normal(side**2))
        couplings = -rng.uniform(10, 50, len(pairs))
    couplings[rng.random(len(pairs)) < frustrated] *= -1
    return (
        (fields, pairs, couplings) if kind == "real" else (fields.round(), pairs, couplings.round())
    )


def as_problem(image: Image) -> bnb.Problem:
    fields, pairs, couplings = image
    J = coo_array((couplings, pairs.T), (len(fields),) * 2)
    return bnb.Problem((J + J.T).tocsr(), fields)


def solved(image: Image) -> tuple[float, bnb.Result]:
    problem, began = as_problem(image), time.process_time()
    result = bnb.solve(problem, threads=1, time_limit=120)
    return time.process_time() - began, result


def by_minimum_cut(image: Image) -> tuple[float, float]:
    """The seconds of scipy's flow, and the minimum. The weights must be integers."""
    fields, pairs, couplings = image
    n = len(fields)
    links = np.column_stack([n + (fields > 0), np.arange(n)])
    ends = np.vstack([pairs, links]).astype(np.int32)
    sizes = np.abs(np.append(couplings, fields))
    network = coo_array((sizes.astype(np.int32), ends.T), (n + 2, n + 2))
    network, began = (network + network.T).tocsr(), time.process_time()
    cut = csgraph.maximum_flow(network, n, n + 1).flow_value
    return time.process_time() - began, 2 * cut - sizes.sum()


def targets(seed: int) -> Iterator[Target]:
    solved(noisy_image("real", 100, seed, 0.1))  # compiles the kernels
    for kind in ("flipped", "grey", "real"):
        seconds, result = solved(noisy_image(kind, 500, seed))
        theirs, least = by_minimum_cut(noisy_image(kind.replace("real", "grey"), 500, seed))
        yield f"{kind}, 500 × 500: {seconds:.2f} s, over scipy's", seconds / theirs, MOST_RATIO
        yield (
            "  proved",
            result.status == "optimal" and (kind == "real" or result.objective == least),
        )
        seconds, result = solved(noisy_image(kind, 300, seed, 0.02))
        yield f"{kind}, 300 × 300, 2% frustrated: seconds", seconds, FRUSTRATED_SECONDS
        yield "  proved", result.status == "optimal"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    report_and_exit(targets(parser.parse_args().seed))


if __name__ == "__main__":
    main()
