"""The general bound: a low-rank SDP with odd-clique cuts."""
