import subprocess
import sys

import numpy as np
import pytest

from enumerate import AffineSpace, Effort


def test_any_spanning_set_gives_the_same_space():
    space = AffineSpace([1, 1, 5], [[1e-20, 2, 0, 1], [0, 0, 0, 1], [0, 0, 0, 0]])
    assert space.rank == 2
    assert space.origin == pytest.approx([0, 0, 5])
    assert space.squared_distance([[1, -1, 1], [1, 1, -1]]) == pytest.approx([16, 36])


@pytest.mark.parametrize(
    ("origin", "directions", "cause"),
    [
        ([0, np.nan], [[1], [1]], "origin must be finite"),
        ([0, 0], [[1], [np.inf]], "directions must be finite"),
        ([0, 0], [1, 1], "directions must be a matrix"),
        ([0, 0, 0], [[1], [1]], "one row for each of the 3"),
        (["a"], [[1]], "real numbers"),
        ([1j], [[1]], "real numbers"),
    ],
)
def test_bad_input_names_its_cause(origin, directions, cause):
    with pytest.raises(ValueError, match=cause):
        AffineSpace(origin, directions)


def test_a_negative_effort_is_refused():
    with pytest.raises(ValueError, match="at least 0"):
        Effort(-1)


def test_importing_the_packages_loads_nothing_heavy():
    code = (
        "import sys; from bounds import Ellipsoid, Sdp, Sequence, Spectral, check_oracle\n"
        "assert not {'numba', 'scipy', 'picos'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
