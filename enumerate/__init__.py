"""Geometry of sign vectors: cells of an arrangement, order by distance, ellipsoid search."""

from typing import TYPE_CHECKING

from enumerate.kernels.lazy import lazy_exports

if TYPE_CHECKING:
    from enumerate.arrangement import cells as cells
    from enumerate.closest import Closest as Closest
    from enumerate.closest import closest_point as closest_point
    from enumerate.ellipsoid import ellipsoid_search as ellipsoid_search
    from enumerate.enumeration import Effort as Effort
    from enumerate.enumeration import Found as Found
    from enumerate.order import by_distance as by_distance
    from enumerate.space import AffineSpace as AffineSpace

__getattr__, __all__ = lazy_exports(__name__)
