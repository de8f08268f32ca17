"""Repeating presolve. Each step is checked against the problem that the steps before it leave."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from bnb.certificate.checker.block import Block, Path
from bnb.certificate.checker.contents import BRANCHING, Leaf, Rejection, require
from bnb.certificate.checker.dominance import LOSSES
from bnb.certificate.checker.presolve import penalties, steps
from bnb.certificate.checker.rows import Node
from bnb.certificate.checker.tree import proof_of


class Presolve:
    """The first minimum is at least some cap, or at least constant + Σ min blocks.

    A step changes the last block, and never raises its minimum.
    """

    def __init__(self, whole: Block, quantum: Fraction) -> None:
        self.blocks, self.constant, self.caps = [whole], 0, list[int]()
        self.quantum = quantum

    def apply(self, step: Leaf) -> None:
        require(all(np.isfinite(p).all() for p in step.parts.values()), "a number is not finite")
        require(self.blocks, "a step of presolve follows the last block")
        block, parts, per_unit = self.blocks.pop(), step.parts, math.ceil(step.unit / self.quantum)
        node = Node(block.form, block.rows, per_unit)
        match step.kind:
            case "blocks":
                constant, blocks = steps.split(block, *parts.values())
                self.blocks, self.constant = self.blocks + blocks, self.constant + constant
                return
            case "relaxation":  # from here on the rows alone say what is feasible
                block = block._replace(given=None)
            case "selection":
                block = steps.selected(block, **parts)
            case "products":
                block = steps.minimised(block, **parts)
            case "clipping":
                block = steps.clipped(block, node, *parts.values())
            case "penalties" if not self.blocks:
                block, cap = penalties.recovered(block, node, SimpleNamespace(**parts))
                self.caps.append(self.constant + cap)
            case kind if kind in LOSSES:
                require((step.path[: step.depth, 3] > BRANCHING).all(), "presolve cannot branch")
                size, loss = block.form.size, proof_of(block, step, per_unit).loss
                first, signs, _ = Path.followed(size, step.path, block.rows)
                block = block._replace(offset=block.offset - loss).merged(first, signs, size)
            case kind:
                raise Rejection(f"the record {kind!r} is out of place")
        self.blocks.append(block)
