"""The conformance kit: a check that anyone can run on an oracle. See docs/oracles.md."""
