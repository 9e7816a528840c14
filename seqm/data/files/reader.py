"""The entry point for data files."""

from __future__ import annotations

import io

import pandas as pd

from seqm.data.files.access import PathLike, reading_as
from seqm.data.files.decoding import read_text


def read_data(path: PathLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a CSV file."""
    text = read_text(path, encoding=encoding)
    with reading_as("CSV"):
        return pd.read_csv(io.StringIO(text), float_precision="round_trip")
