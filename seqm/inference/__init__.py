"""Covariances, tests of hypotheses, and identification."""
