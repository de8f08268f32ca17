"""The classical semidefinite bound v(Ds), and its solvers."""
