"""Data files, as spreadsheets, statistical offices and other packages write them, to frames."""

from seqm.data.files.decoding import read_text
from seqm.data.files.reader import read_data

__all__ = ["read_data", "read_text"]
