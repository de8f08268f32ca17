"""What counts towards the memory of the open nodes."""

import numpy as np

from bnb.search.node import Node
from instances.reduction import Reduction


def memory_of(state):
    without = Node(0, Reduction.identity(3), 0.0)
    return Node(0, without.reduction, 0.0, state=state).nbytes - without.nbytes


def test_a_state_counts_with_the_arrays_in_its_tuples():
    assert memory_of(np.zeros(10)) == 80
    assert memory_of(("name", None, (np.zeros(10), (np.zeros(5, np.int8), 1.5)))) == 85


def test_a_long_chain_of_states_is_no_burden():
    chain = None
    for _ in range(5000):
        chain = chain, np.zeros(1)
    assert 8 <= memory_of(chain) < 100
