"""Which heuristics work on a block. They are imported late, since kernels load slowly."""

from bnb.heuristics.protocol import LARGEST_EASY, Heuristic
from bnb.search.incumbent import Incumbent
from instances.structure.expansion import expansion_of

LARGEST_TRIVIAL = 13  # vertices; the search solves such a block sooner than a kernel loads
LARGEST_FOR_TABU = 1024  # vertices; under constraints, annealing gets further beyond
CELLS_PER_EDGE = 24  # a block with more matrix entries for each edge is sparse


def heuristics_for(incumbent: Incumbent) -> list[Heuristic]:
    graph, rows = incumbent.graph, incumbent.block.rows
    if graph.size <= LARGEST_TRIVIAL:
        return []
    found: list[Heuristic] = []
    if rows is not None and (expansion := expansion_of(graph)):
        from bnb.heuristics.free_spins import FreeSpinAnnealing

        found.append(FreeSpinAnnealing(incumbent, rows, expansion))
        if not expansion.rows:
            return found
    if rows is not None and rows.is_live.any():
        from bnb.heuristics.constrained.annealing import Annealing, ChainAnnealing
        from bnb.heuristics.constrained.neighbourhoods import NeighbourhoodSearch
        from bnb.heuristics.constrained.tabu import ConstrainedTabuSearch
        from instances.structure.incidence import Incidence

        tabu = ConstrainedTabuSearch(incumbent, rows, model := Incidence.of(graph, rows))
        is_large = graph.size > LARGEST_FOR_TABU and not tabu.assignment
        local = Annealing(incumbent, rows, model) if is_large else tabu
        found += [ChainAnnealing(incumbent, rows, model), local]
        return [*found, NeighbourhoodSearch(incumbent, rows)]
    if graph.size**2 > max(LARGEST_EASY**2, CELLS_PER_EDGE * len(graph.weights)):
        from bnb.heuristics.sparse.population import Population

        return [Population(incumbent)]
    from bnb.heuristics.dense import RestartedTabuSearch

    return [RestartedTabuSearch(incumbent)]
