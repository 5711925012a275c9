"""Grows the polytope: samples, cuts and the statistical test (the paper's Algorithm 1)."""
