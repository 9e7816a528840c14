"""Recognise and open a Parquet file or folder."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from seqm.data.files.access import first_bytes
from seqm.errors import DataError, listing, optional_import

_MARK = re.compile(rb"PAR1[^ -~\t\r\n]")


def is_parquet(path: Path) -> bool:
    return path.is_dir() or bool(_MARK.match(first_bytes(path, 5)))


def open_dataset(path: Path) -> Any:
    """pyarrow's data set, with the files in natural order and all of them alike."""
    arrow, root = (
        optional_import("pyarrow.dataset", "files", "Reading Parquet"),
        str(path.absolute()),
    )
    files = sorted(arrow.dataset(root, format="parquet").files, key=_natural_order)
    if not files:
        raise DataError("The folder holds no Parquet files.")
    dataset = arrow.dataset(files, format="parquet", partitioning="hive", partition_base_dir=root)
    held = [set(part.physical_schema.names) for part in dataset.get_fragments()]
    if odd := set.union(*held) - set.intersection(*held):
        raise DataError(f"Only some files of the folder have the columns {listing(sorted(odd))}.")
    return dataset


def _natural_order(file: str) -> list[str]:
    """part.10 follows part.9, which matters where lags go by the order of the rows."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"([0-9]+)", file)]
