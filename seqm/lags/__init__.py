"""Distributed lags: what the lags of one fitted equation imply."""
