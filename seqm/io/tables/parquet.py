"""Recognise and open a Parquet file or folder."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from seqm.errors import DataError, listing, optional_import
from seqm.io.tables.access import first_bytes
from seqm.io.tables.notes import Notes, quoted

_MARK = re.compile(rb"PAR1[^ -~\t\r\n]")
_KEY = re.compile(r"([^/=]+)=([^/]*)(?=/)")
_WHOLE = re.compile(r"-?\d{1,18}|__HIVE_DEFAULT_PARTITION__")


def is_parquet(path: Path) -> bool:
    return path.is_dir() or bool(_MARK.match(first_bytes(path, 5)))


def open_dataset(path: Path, notes: Notes) -> Any:
    """pyarrow's data set, with the files in natural order and one type for each column."""
    arrow = optional_import("pyarrow.dataset", "files", "Reading Parquet")
    import pyarrow

    root = str(path.absolute())
    every = arrow.dataset(root, pyarrow.schema([]), format="parquet").files
    files = sorted((file for file in every if not _is_note(file, root)), key=_natural_order)
    if not files:
        raise DataError("The folder holds no Parquet files.")
    opened = partial(arrow.dataset, files, format="parquet", partition_base_dir=root)
    schemas = [part.physical_schema for part in opened().get_fragments()]
    schema = _common_schema(schemas, notes)
    # Polars keeps a key in the files as well as in the folders' names, and there it has its type.
    stored = set(schemas[0].names).intersection(*(other.names for other in schemas))
    keys = pyarrow.schema(key for key in _folder_keys(files, root) if key.name not in stored)
    if partial_names := [name for name in schema.names if name not in stored | {*keys.names}]:
        notes.alert(
            f"Only some files of the folder have the columns {listing(partial_names)}, which are "
            "missing in the rows of the others."
        )
    fields = [field for field in schema if field.name not in keys.names]
    return opened(
        schema=pyarrow.schema([*fields, *keys], schemas[0].metadata),
        partitioning=arrow.partitioning(keys, flavor="hive"),
    )


def _folder_keys(files: list[str], root: str) -> Iterator[Any]:
    """The columns that folders such as ``year=2020`` give: whole numbers, or else text."""
    import pyarrow

    values = defaultdict(set)
    for file in files:
        for name, value in _KEY.findall(file[len(root) :]):
            values[unquote(name)].add(value)
    for name, found in values.items():
        is_whole = all(_WHOLE.fullmatch(value) for value in found)
        numbers = [int(value) for value in found if is_whole and value[-1].isdigit()]
        is_whole &= len(set(numbers)) == len(numbers)  # 01 beside 1 is a code
        is_long = is_whole and any(abs(number) >= 2**31 for number in numbers)
        yield pyarrow.field(name, "int64" if is_long else "int32" if is_whole else "string")


def _is_note(file: str, root: str) -> bool:
    return file != root and Path(file).suffix.lower() in (".txt", ".md", ".json", ".pdf", ".log")


def _common_schema(schemas: list[Any], notes: Notes) -> Any:
    """A column may be empty in one file, whole in the next and have fractions in a third."""
    import pyarrow

    kinds: dict[str, set[Any]] = defaultdict(set)
    for field in (field for schema in schemas for field in schema):
        kinds[field.name].add(field.type)
    fields = []
    for name, found in kinds.items():
        if len(found) > 1:
            found = {
                kind.value_type if pyarrow.types.is_dictionary(kind) else kind for kind in found
            }
        try:
            alone = [pyarrow.schema([(name, kind)]) for kind in found]
            fields += pyarrow.unify_schemas(alone, promote_options="permissive")
        except (pyarrow.ArrowTypeError, pyarrow.ArrowInvalid):
            notes.alert(
                f"Column {quoted(name)} was left out, because the files give it different types: "
                f"{listing(sorted(map(str, found)))}."
            )
    return pyarrow.schema(fields)


def _natural_order(file: str) -> list[str]:
    """part.10 follows part.9, which matters where lags go by the order of the rows."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"([0-9]+)", file)]
