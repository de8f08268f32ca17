"""The oracle protocol and every oracle. The names in `__all__` are public; all else is private."""

from typing import TYPE_CHECKING

from enumerate.kernels.lazy import lazy_exports

if TYPE_CHECKING:
    from bounds.conformance import check_oracle
    from bounds.cuts.oracle import Cuts
    from bounds.paper import Distance, Eigenvalue, Ellipsoid, Sequence, Spectral
    from bounds.protocol import Context, DualProof, Evaluation, Oracle
    from bounds.sdp import Sdp

__all__ = [
    "Context",
    "Cuts",
    "Distance",
    "DualProof",
    "Eigenvalue",
    "Ellipsoid",
    "Evaluation",
    "Oracle",
    "Sdp",
    "Sequence",
    "Spectral",
    "check_oracle",
]

__getattr__ = lazy_exports(
    __name__,
    {"check_oracle": ".conformance", "Cuts": ".cuts.oracle", "Sdp": ".sdp"}
    | dict.fromkeys(["Context", "DualProof", "Evaluation", "Oracle"], ".protocol")
    | dict.fromkeys(["Distance", "Eigenvalue", "Ellipsoid", "Sequence", "Spectral"], ".paper"),
)
