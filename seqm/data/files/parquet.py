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
    arrow = optional_import("pyarrow.dataset", "files", "Reading Parquet")
    import pyarrow

    root = str(path.absolute())
    every = arrow.dataset(root, pyarrow.schema([]), format="parquet").files
    files = sorted((file for file in every if not _is_note(file, root)), key=_natural_order)
    if not files:
        raise DataError("The folder holds no Parquet files.")
    dataset = arrow.dataset(files, format="parquet", partitioning="hive", partition_base_dir=root)
    schemas = [part.physical_schema for part in dataset.get_fragments()]
    held = [set(schema.names) for schema in schemas]
    if odd := set.union(*held) - set.intersection(*held):
        raise DataError(
            f"Only some files of the folder have the columns {listing(sorted(odd))}. Write all "
            "files with the same columns."
        )
    return _with_common_numbers(dataset, schemas, root)


def _is_note(file: str, root: str) -> bool:
    return file != root and Path(file).suffix.lower() in (".txt", ".md", ".json", ".pdf", ".log")


def _with_common_numbers(dataset: Any, schemas: list[Any], root: str) -> Any:
    """A column may be whole in the first file and have fractions in a later one."""
    import pyarrow.dataset

    schema, types = dataset.schema, pyarrow.types
    for position, field in enumerate(dataset.schema):
        kinds = {one.field(field.name).type for one in schemas if field.name in one.names}
        numeric = all(types.is_integer(kind) or types.is_floating(kind) for kind in kinds)
        if len(kinds) > 1 and numeric:
            widest = pyarrow.float64() if any(map(types.is_floating, kinds)) else pyarrow.int64()
            schema = schema.set(position, field.with_type(widest))
    if schema == dataset.schema:
        return dataset
    options = {"format": "parquet", "partitioning": "hive", "partition_base_dir": root}
    return pyarrow.dataset.dataset(dataset.files, schema, **options)


def _natural_order(file: str) -> list[str]:
    """part.10 follows part.9, which matters where lags go by the order of the rows."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"([0-9]+)", file)]
