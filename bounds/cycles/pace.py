"""How many rounds a visit gets, and when a node's bound has stalled."""

from typing import NamedTuple

from bounds.protocol import Context

ROUNDS_TO_JUDGE = 3  # the fewest over which the gain is measured
ROOT_ROUNDS = 12  # by then the trees have reached across most graphs
ROOT_GAIN, NODE_GAIN = 0.04, 0.1  # of the gap: what a node's latest third of rounds must close
ALONE_GAIN = 1e-7  # the same without a search, of the total weight
LONGEST_VISIT = 10**6  # edges times rounds: a few seconds
WORTH_A_VISIT = 0.1  # of the vertices: so many merges are followed by a visit, not by branching


class History(NamedTuple):
    """The best bound after each round at one node."""

    bounds: tuple[float, ...] = ()
    depth: int = 0

    def at(self, context: Context) -> "History":
        """This history on another visit to its node, and a new one at a child."""
        return self if self.depth == context.depth else History((), context.depth)

    def after(self, bound: float) -> "History":
        return History((*self.bounds, max([bound, *self.bounds[-1:]])), self.depth)

    def has_stalled(self, proved: float, total: float, context: Context) -> bool:
        """Whether more rounds are useless. It is sure to be true in the end."""
        bounds, gap = self.bounds, context.cutoff() - proved
        if gap <= 0:
            return True
        if len(bounds) <= (ROUNDS_TO_JUDGE if self.depth else ROOT_ROUNDS):
            return False
        gain = bounds[-1] - bounds[-1 - max(ROUNDS_TO_JUDGE, len(bounds) // 3)]
        if not context.searching or gap > 2 * total:  # no point is known
            return not gain > ALONE_GAIN * total
        return not gain > (NODE_GAIN if self.depth else ROOT_GAIN) * gap


def rounds_in_a_visit(done: int, edges: int, context: Context) -> int:
    """Visits grow longer, so that a search sees the first bounds soon and is seldom held up."""
    if not context.searching:
        return 2**62
    return max(1, min(max(done, ROUNDS_TO_JUDGE), LONGEST_VISIT // edges))
