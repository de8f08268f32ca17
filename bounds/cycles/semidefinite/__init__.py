"""The second stage of `cycles`: a low-rank SDP on sparse data, with cycle inequalities."""
