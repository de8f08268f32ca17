"""The proof step under rows, and its data for a certificate."""

from collections.abc import Callable

import numpy as np

from bounds.cuts.constrained.equalities import Equalities
from bounds.cuts.constrained.inequalities import Inequalities, Prices
from bounds.cuts.dual import Dual, Proved
from bounds.definite import cholesky_floor
from bounds.proofs import ConstrainedProof, DualProof

LIFT = 10.0  # of the slack along the equalities, in row norms: enough for fixing to lose little


class RowDual(Dual):
    """The Dual of a priced problem, whose slack need only be definite where Az = 0."""

    def under(
        self,
        equalities: Equalities,
        scale: float,
        finish: Callable[[DualProof], ConstrainedProof] | None,
    ) -> None:
        self.equalities, self.lift, self.finish = equalities, LIFT * scale, finish

    def conceding(self, loss: float) -> Proved | None:
        if (proved := super().conceding(loss)) is None:
            return None
        return proved._replace(proof=self.finish and self.finish(proved.proof))

    def _factor(self) -> tuple[np.ndarray, float] | None:
        if not len(self.equalities.B):
            return super()._factor()
        T, error = self.equalities.restricted(self.S, self.lift)
        factored = cholesky_floor(T)
        return factored and (factored[0], factored[1] + error)


def constrained_proof(inequalities: Inequalities, prices: Prices, dual: DualProof) -> ConstrainedProof:
    raise NotImplementedError
