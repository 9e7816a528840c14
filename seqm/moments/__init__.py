"""Blocks of numbers to the triangular factor that every estimator works from."""
