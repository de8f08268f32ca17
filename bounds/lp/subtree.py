"""One call of the oracle: a node, and as much of its subtree as is worth searching at once."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bounds.common.linearisation.program import Program
from bounds.lp.branching import NARROWED, PseudoCosts, chosen_variable, dive, split_group
from bounds.lp.domain import impose_bits
from bounds.lp.relaxation import Goal, Relaxation
from bounds.lp.separation import Structure
from bounds.lp.simplex import WarmStart
from bounds.proofs import LinearProof
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair, Reduction
from instances.sparse_problem import SparseProblem

ROOT_SEPARATORS = ("rlt", "covers", "cliques", "odd_cycles", "gomory")
NODE_SEPARATORS = ("covers",)
ROOT_ROUNDS, NODE_ROUNDS = 60, 1
PLUNGE_SHARE = 0.5  # of the gap, within which the nodes beneath the given one are searched at once
MOST_NODES, MOST_LEVELS = 500, 100  # in one call
DIVE_SHARE, TRIAL_SHARE = 0.1, 0.5  # of the work after the root
LITTLE_WORK = 1e7
RESTART_SHARE = 0.3  # of the variables; if the root fixes so many, its program is made anew
SHRINKAGE = 1e-3  # of the total weight; the settled terms of an older program would swamp the rest
SPLIT_SHARE = 0.6  # of a gap that proved too wide for splitting groups; narrower ones are tried
ROUNDED_UP = 0.3  # from this fraction on, the upper child goes first


class Tree:
    """What the nodes beneath one program share. The counts of work only steer."""

    def __init__(self, problem: SparseProblem, context: Context) -> None:
        program, size = Program(problem), problem.block.size
        table = context.learned().setdefault("pseudo-costs", np.zeros((2, 2, size)))
        members = np.unique(problem.reduction.index, return_index=True)[1]
        self.structure = Structure(program, problem.rows)
        self.costs = PseudoCosts(table, members[program.starts[:-1]])
        self.idle: list[Relaxation] = []
        self.work = self.root_work = self.dive_work = self.trial_work = 0.0
        self.dives, self.split_gap = 0, math.inf


@dataclass(frozen=True, eq=False)
class State:
    """A node's bounds and warm start. Points that they exclude are at or above the cutoff."""

    tree: Tree
    signs: Reduction  # from the program's z to the node's
    bounds: np.ndarray
    start: WarmStart

    @property
    def nbytes(self) -> int:
        return 5 * len(self.signs.index) + 2 * self.bounds.nbytes + 100 * len(self.start.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        """HiGHS cannot travel to another process, where the node starts afresh."""
        return type(None), ()


class Subtree:
    """Values are the program's, until they go into an Evaluation."""

    def __init__(self, problem: SparseProblem, context: Context) -> None:
        state: Any = context.state if isinstance(context.state, State) else None
        size, self.context = problem.n + 1, context
        if state and problem.total < SHRINKAGE * state.tree.structure.program.total:
            state = state if problem.block.sums_exactly else None
        self.given: State | None = state
        self.tree = tree = state.tree if state else Tree(problem, context)
        self.signs = state.signs.then(context.inherited) if state else Reduction.identity(size)
        try:
            self.relaxation = tree.idle.pop()
        except IndexError:
            self.relaxation = Relaxation(tree.structure)
        self.program, self.lp = self.relaxation.program, self.relaxation.lp
        self.goal = self.relaxation.goal = Goal(self.lp, problem, context)
        self.candidates: list[np.ndarray] = []
        self._path: list[Pair] = []  # on the signs of the given node
        self._nodes, self._first_bound, self._must_return = 0, -math.inf, False
        self._splits = self._unseen = 0  # open splits of groups, and the nodes of all splits
        self._counted = self.lp.work

    def evaluate(self) -> Evaluation:
        program, relaxation, goal = self.program, self.relaxation, self.goal
        box = program.box.copy()
        if self.given:
            box[:, : program.size] = self.given.bounds
            self.lp.restore(self.given.start)
        bits, bound = self.signs.sign * (self.signs.index == 0), math.inf
        relaxation.proof = LinearProof(program, [], np.empty(0), False)
        if impose_bits(box, program.starts, bits):
            bound = self._node(box) if self.given else self._root(box)
        answer, self._first_bound = Evaluation(goal.as_bound(bound)), bound
        # An integer that is left with one bit would lose its square, and a convex form its cuts.
        proof, may_restart = relaxation.proof, not (self.given or self.tree.structure.convex)
        if bound == math.inf and goal.fixing_cutoff == math.inf:
            answer = replace(answer, empty=True)
        elif may_restart and len(self._merges(box, bound, proof)) > RESTART_SHARE * self.signs.size:
            answer = replace(answer, revisit=True)
        elif self.context.searching:
            answer = self._branched(box, bound, bits)
            answer = replace(answer, beneath=(answer.beneath[0] + self._unseen, answer.beneath[1]))
        self.tree.work += self.lp.work - self._counted
        self.tree.idle.append(relaxation)
        merges = [] if answer.halves else self._merges(box, bound, proof)
        answer = replace(answer, proof=proof, merges_proof=proof)
        return replace(answer, candidates=self.candidates, merges=merges)

    def _root(self, box: np.ndarray) -> float:
        """Dives, then cuts and dives again. A program that is made deep in the tree gets less."""
        relaxation, lp, goal = self.relaxation, self.lp, self.goal
        bound, rounds = relaxation.tighten(box), ROOT_ROUNDS >> self.context.depth
        for dives, share, cuts in ((1, 2.0, rounds + 1), (2, 0.3, 0)):
            proof = relaxation.proof
            for _ in range(dives if rounds else 0):
                self._dive(box, bound, share * lp.work)
            if bound < goal.cutoff and not goal.should_stop():
                lp.drop_idle(1, 1)
                if (value := relaxation.tighten(box, ROOT_SEPARATORS, cuts)) > bound:
                    bound, proof = value, relaxation.proof
            relaxation.proof = proof
        self.tree.root_work, self.tree.dive_work, self._counted = lp.work, 0, lp.work
        return bound

    def _node(self, box: np.ndarray) -> float:
        return self.relaxation.tighten(box, NODE_SEPARATORS, NODE_ROUNDS)

    def _dive(self, box: np.ndarray, bound: float, work: float) -> None:
        relaxation, lp, tree = self.relaxation, self.lp, self.tree
        if self.context.searching and bound < self.goal.cutoff and relaxation.is_optimal:
            start, x, before = lp.save(), relaxation.x, lp.work
            found = dive(relaxation, tree.costs, box, work + LITTLE_WORK, tree.dives)
            if found is not None:
                self._offer(found)
            lp.restore(start)
            relaxation.x, relaxation.is_optimal = x, True
            tree.dives, tree.dive_work = tree.dives + 1, tree.dive_work + lp.work - before

    def _offer(self, variables: np.ndarray) -> None:
        """Unless the cutoff falls at once, the search must see the point before more is done."""
        program, goal = self.program, self.goal
        x = program.completed(variables)
        if x is not None and (value := program.constant + x @ program.cost) < goal.cutoff:
            self.candidates.append(self.signs.project(program.signs(variables))[1:])
            self.context.suggest(self.candidates[-1])
            self._must_return |= goal.should_stop() or value < goal.cutoff

    def _branched(self, box: np.ndarray, bound: float, bits: np.ndarray) -> Evaluation:
        """The evaluation of a node whose LP is solved, with its children if they are worth it."""
        relaxation, lp, tree, goal = self.relaxation, self.lp, self.tree, self.goal
        work = tree.work + lp.work - self._counted
        if tree.dive_work < DIVE_SHARE * work / (1 + tree.dives / 20):
            self._dive(box, bound, tree.root_work / 2)
        while True:
            if bound < goal.cutoff and not len(relaxation.fractional()):
                self._offer(np.rint(relaxation.x[: self.program.size]))
            if bound >= goal.cutoff:
                return Evaluation(goal.as_bound(bound))
            if self._split(box, bound, bits):
                bound = max(bound, self._node(box))
                continue
            may_try = tree.trial_work < TRIAL_SHARE * work + 2 * tree.root_work + 10 * LITTLE_WORK
            may_try &= not self._splits or self._may_descend(bound)  # or else the part is lost
            before, j = lp.work, chosen_variable(relaxation, tree.costs, box, bound, may_try)
            tree.trial_work += lp.work - before
            if j is None:
                return Evaluation(goal.as_bound(bound), state=self._state(box, lp.save()))
            if j != NARROWED:
                return self._halved(box, bound, bits, j)
            bound = max(bound, relaxation.tighten(box))

    def _split(self, box: np.ndarray, bound: float, bits: np.ndarray) -> bool:
        """Search one part of a group, and take it out of the box if no point of it is wanted.

        The search can only take over children that fix a spin, so an unfinished part is lost.
        """
        relaxation, tree, gap = self.relaxation, self.tree, self.goal.fixing_cutoff - bound
        may_split = gap < tree.split_gap and len(tree.structure.groups) and self._may_descend(bound)
        if not (may_split and (parts := split_group(relaxation))):
            return False
        start, x, own, seen = self.lp.save(), relaxation.x, box.copy(), self._nodes - self._unseen
        own[1, parts[1]] = 0
        self._nodes, self._splits = self._nodes + 2, self._splits + 1
        inside = self._branched(own, max(bound, self._node(own)), bits)
        self.lp.restore(start)
        relaxation.x, self._splits, self._unseen = x, self._splits - 1, self._nodes - seen
        if is_closed := inside.bound >= self.goal.given[1]:
            box[1, parts[0]] = 0
        elif not self._must_return:
            tree.split_gap = SPLIT_SHARE * gap
        return is_closed

    def _halved(self, box: np.ndarray, bound: float, bits: np.ndarray, j: int) -> Evaluation:
        """Branch on the highest open bit of variable j, which splits its range in two."""
        goal, signs, high, value = self.goal, self.signs, int(box[1, j]), self.relaxation.x[j]
        place = (int(box[0, j]) ^ high).bit_length() - 1
        middle, bit = high >> place << place, self.program.starts[j] + place
        vertex, turn = int(signs.index[bit]), int(signs.sign[bit])
        first, start = int(value > middle - 1 + ROUNDED_UP), self.lp.save()
        if bits[bit]:  # narrowing has settled the bits above a fixed one; the next visit imposes it
            return Evaluation(goal.as_bound(bound), state=self._state(box, start))
        halves: Any = [None, None]
        for k, is_up in enumerate((first, 1 - first)):
            if not self._may_descend(bound):
                break
            if k:
                self.lp.restore(start)
            self._nodes += 1
            self._path.append(pair := Pair(0, vertex, turn * (2 * is_up - 1)))
            own, fixed = box.copy(), np.where(signs.index == vertex, signs.sign * pair.sign, bits)
            is_possible = impose_bits(own, self.program.starts, fixed)
            below = max(bound, self._node(own)) if is_possible else math.inf
            distance = middle - value if is_up else value - middle + 1
            self.tree.costs.observe(j, is_up, min(below, goal.cutoff) - bound, distance)
            halves[k] = self._branched(own, below, fixed)
            self._path.pop()
        if all(halves) and (least := min(half.bound for half in halves)) >= goal.given[1]:
            nodes, levels = zip(*(half.beneath for half in halves), strict=True)
            return Evaluation(least, beneath=(2 + sum(nodes), 1 + max(levels)))
        branch = Pair(0, vertex - sum(one.j < vertex for one in self._path), turn * (2 * first - 1))
        state = None if all(halves) else self._state(box, start)
        halves = tuple(halves) if any(halves) else None
        return Evaluation(goal.as_bound(bound), branch=branch, state=state, halves=halves)

    def _may_descend(self, bound: float) -> bool:
        if self._must_return or len(self._path) + self._splits >= MOST_LEVELS:
            return False
        if self._splits:  # to give up is to lose the work
            return self._nodes < 2 * MOST_NODES and self.context.may_branch(0)
        is_near = bound - self._first_bound <= PLUNGE_SHARE * (self.goal.cutoff - self._first_bound)
        return is_near and self._nodes < MOST_NODES and self.context.may_branch(self._nodes)

    def _state(self, box: np.ndarray, start: WarmStart) -> State:
        signs = self.signs.then(Reduction.merging(self.signs.size, self._path))
        return State(self.tree, signs, box[:, : self.program.size].astype(np.float32), start)

    def _merges(self, box: np.ndarray, bound: float, proof: LinearProof | None) -> list[Pair]:
        """The free signs of the node that the box settles, or for a certificate the proof."""
        program, index, sign = self.program, self.signs.index[1:], self.signs.sign[1:]
        if bound >= self.goal.cutoff or self.goal.fixing_cutoff == math.inf:
            return []
        box = self.relaxation.narrowed_by(proof, box) if proof and self.goal.proving else box
        low, high = box[:, program.owners[1:]].astype(np.int64) >> program.places[1:]
        settled = np.column_stack([0 * low, index, (2 * (low & 1) - 1) * sign])
        return list(map(Pair._make, settled[(low == high) & (index > 0)].tolist()))
