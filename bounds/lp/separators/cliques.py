"""Cliques of literals in the conflict graph."""

from collections.abc import Iterator

import numpy as np

from bounds.common.linearisation.matrix import EPSILON

LEAST_VIOLATION = 0.02


def violated_cliques(conflicts: np.ndarray, truths: np.ndarray) -> Iterator[list[int]]:
    """Maximal cliques whose `truths` add up to over 1, grown greedily. Negative ones stay out."""
    order = np.argsort(-truths, kind="stable")[: np.count_nonzero(truths >= 0)]
    is_seed = (truths > EPSILON) & (truths < 1 - EPSILON)
    for seed in order[is_seed[order]].tolist():
        clique, total, common = [seed], truths[seed], order[conflicts[seed, order]]
        while is_seed[seed] and len(common) and total + truths[common].sum() > 1 + LEAST_VIOLATION:
            clique.append(best := common[0])
            total, common = total + truths[best], common[conflicts[best, common]]
        if total > 1 + LEAST_VIOLATION:
            is_seed[clique] = False
            yield clique
