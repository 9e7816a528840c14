"""Recognise and open a Parquet file or folder."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from seqm.errors import DataError, listing, optional_import
from seqm.io.tables.access import first_bytes
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options

# In nanoseconds, the usual "no end" of 9999-12-31 would overflow into the year 1816.
SPARK_TIME_UNIT = "us"

_MARK = re.compile(rb"PAR1[^ -~\t\r\n]")
_KEY = re.compile(r"([^/=]+)=([^/]*)(?=/)")
_WHOLE = re.compile(r"-?\d{1,18}|__HIVE_DEFAULT_PARTITION__")


def is_parquet(path: Path) -> bool:
    return path.is_dir() or bool(_MARK.match(first_bytes(path, 5)))


def open_dataset(path: Path, notes: Notes, options: Options | None = None) -> Any:
    """pyarrow's data set, with the files in natural order and one type for each column."""
    arrow = optional_import("pyarrow.dataset", "files", "Reading Parquet")
    import pyarrow

    # pandas makes its periods known to pyarrow only once it has converted some.
    pyarrow.array(pd.array([], "period[Q]"))
    root = str(path.absolute())
    every = arrow.dataset(root, pyarrow.schema([]), format="parquet").files
    files = sorted((file for file in every if _is_data(file, root, notes)), key=_natural_order)
    if not files:
        raise DataError("The folder holds no Parquet files.")
    form = arrow.ParquetFileFormat(coerce_int96_timestamp_unit=SPARK_TIME_UNIT)
    opened = partial(arrow.dataset, files, format=form, partition_base_dir=root)
    footers = [(part.physical_schema, part.count_rows()) for part in opened().get_fragments()]
    schemas = [schema for schema, _ in footers]
    schema = _common_schema(schemas, notes)
    # Polars keeps a key in the files as well as in the folders' names, and there it has its type.
    stored = set(schemas[0].names).intersection(*(other.names for other in schemas))
    found = _folder_keys(files, root, options or Options())
    keys = pyarrow.schema(key for key in found if key.name not in stored)
    if partial_names := [name for name in schema.names if name not in stored | {*keys.names}]:
        notes.alert(
            f"Only some files of the folder have the columns {listing(partial_names)}, which are "
            "missing in the rows of the others."
        )
    fields = [field for field in schema if field.name not in keys.names]
    in_order = None if keys and len(files) > 1 else sum(rows for _, rows in footers)
    return opened(
        schema=pyarrow.schema([*fields, *keys], _metadata(schemas[0], in_order, notes)),
        partitioning=arrow.partitioning(keys, flavor="hive"),
    )


def _folder_keys(files: list[str], root: str, options: Options) -> Iterator[Any]:
    """The columns that folders such as ``year=2020`` give: whole numbers, or else text."""
    import pyarrow

    values = defaultdict(set)
    for file in files:
        for name, value in _KEY.findall(file[len(root) :]):
            values[unquote(name)].add(value)
    for name, found in values.items():
        is_whole = options.type_of(name) is not str and all(map(_WHOLE.fullmatch, found))
        numbers = [int(value) for value in found if is_whole and value[-1].isdigit()]
        is_whole &= len(set(numbers)) == len(numbers)  # 01 beside 1 is a code
        is_long = is_whole and any(abs(number) >= 2**31 for number in numbers)
        yield pyarrow.field(name, "int64" if is_long else "int32" if is_whole else "string")


def _is_data(file: str, root: str, notes: Notes) -> bool:
    suffix = Path(file).suffix.lower() if file != root else ""
    if is_table := suffix in (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".dta"):
        notes.alert(f"Skipped {quoted(Path(file).name)} in the folder, which is not Parquet.")
    return not is_table and suffix not in (".txt", ".md", ".json", ".pdf", ".log")


def _metadata(schema: Any, rows_in_order: int | None, notes: Notes) -> Any:
    """pandas saves an index that is a range as its ends, which fit no rows that were regrouped."""
    saved = schema.pandas_metadata or {}
    ends = next((one for one in saved.get("index_columns", []) if isinstance(one, dict)), None)
    if ends is None or len(range(ends["start"], ends["stop"], ends["step"])) == rows_in_order:
        return schema.metadata
    if ends["name"] not in (None, *schema.names):
        notes.alert(
            f"The index {quoted(ends['name'])} was left out: pandas saved only its ends, not the "
            "label of each row. Save the data again after reset_index()."
        )
    return {"pandas": json.dumps(saved | {"index_columns": []})}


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
