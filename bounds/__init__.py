"""The oracle protocol and every oracle. The names in `__all__` are public; all else is private."""

from typing import TYPE_CHECKING

from bounds.catalogue import HOMES as _ORACLES
from enumerate.kernels.lazy import lazy_exports

if TYPE_CHECKING:
    from bounds.conformance.check import check_oracle as check_oracle
    from bounds.proofs import DualProof as DualProof
    from bounds.protocol import Context as Context
    from bounds.protocol import Evaluation as Evaluation
    from bounds.protocol import Oracle as Oracle

__getattr__, __all__ = lazy_exports(__name__, **_ORACLES)
