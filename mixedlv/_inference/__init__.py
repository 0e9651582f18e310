"""Covariances, tests, comparisons, selection, the bootstrap and rotation."""
