"""Summaries, the XploRe table, comparisons and plots."""
