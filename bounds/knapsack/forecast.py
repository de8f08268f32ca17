"""How long the planes will take. That turns on their gap, which a greedy pass foretells."""

import math

import numpy as np

from bounds.knapsack.packing import Budget, Packing

ROOT_SECONDS = 0.03  # for 100 items
GAP_GROWTH = 2.5  # of the logarithm of the time, with n times the squared gap
CHOICE_SECONDS, CHOICE_POWER = 5e-7, 0.45  # where only the few packings make the search short
LOSSES = 0.01  # the share of the pairs' profits that may be negative: the planes ignore those


def expected_seconds(packing: Packing, budget: Budget) -> float:
    """Fitted to random knapsacks with profits on pairs, and to diversity problems."""
    n = len(budget.weights)
    packed = min(max(budget.room / budget.weights.mean(), 0), n / 2)
    choices = math.lgamma(n + 1) - math.lgamma(packed + 1) - math.lgamma(n - packed + 1)
    root = ROOT_SECONDS * (n / 100) ** 2
    seconds = root + CHOICE_SECONDS * math.exp(min(CHOICE_POWER * choices, 200))
    gainful = -packing.pairs.clip(max=0).sum() <= LOSSES * packing.pairs.sum()
    if gainful and budget.spare >= budget.weights.max():
        return min(seconds, root * math.exp(min(GAP_GROWTH * n * _gap(packing, budget) ** 2, 200)))
    return seconds


def _gap(packing: Packing, budget: Budget) -> float:
    """How far, at the budget, the best profit by weight lies below its concave envelope.

    The planes bound about that envelope. Both are read from the chain of packings that arises
    by taking out the item with the least gain per weight, again and again.
    """
    weights, gains = budget.weights, packing.profits + packing.pairs.sum(axis=1)
    order, lost = np.zeros(len(weights), np.intp), np.zeros(len(weights))
    for step in range(len(weights)):
        order[step] = item = (gains / weights).argmin()
        lost[step], gains[item] = gains[item], np.inf
        gains -= packing.pairs[item]
    loads, profits = (np.append(0, np.cumsum(part[::-1])) for part in (weights[order], lost))
    light = loads <= budget.room
    if light.all() or not light.any():
        return 0.0
    slopes = (profits[~light] - profits[light, None]) / (loads[~light] - loads[light, None])
    envelope = (profits[light, None] + slopes * (budget.room - loads[light, None])).max()
    return float(1 - np.interp(budget.room, loads, profits) / envelope) if envelope > 0 else 0.0
