"""The files of a Parquet data set, read as one run of rows in tables of a fixed length."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from seqm.data.streams.parts import changed
from seqm.io.tables.access import naming_faults, reading_as
from seqm.io.tables.notes import Notes
from seqm.io.tables.parquet import SPARK_TIME_UNIT, open_dataset

# Without a buffer pyarrow reads a whole row group at once, and a file may be one row group.
_BUFFER_BYTES = 1 << 16


class _File(NamedTuple):
    """``keys`` are the values that its folders' names give, as in ``year=2020/``."""

    path: str
    stamp: tuple[int, int]
    rows: int
    keys: dict[str, Any]


class ParquetFiles:
    """Making one reads only the footers. ``with_nulls`` names whole-number columns with gaps.

    With ``stamps``, the files are those that an earlier reading found, and must be as they were.
    """

    def __init__(self, path: Path, stamps: Mapping[str, tuple[int, int]] | None = None) -> None:
        for name, stamp in (stamps or {}).items():
            _check_unchanged(_File(name, stamp, 0, {}))
        self.path = path.absolute()
        self.files: list[_File] = []
        self.with_nulls: set[str] = set()
        self.unpacked_bytes = 0
        self.notes = Notes()
        with naming_faults(path), reading_as("Parquet"):
            dataset = open_dataset(self.path, self.notes)
            self.schema = dataset.schema
            for fragment in dataset.get_fragments():
                if stamps is None or fragment.path in stamps:
                    self._add(fragment)
        self.rows = sum(file.rows for file in self.files)

    def _add(self, fragment: Any) -> None:
        stamp, footer = _stamp(fragment.path), pq.read_metadata(fragment.path)
        keys = ds.get_partition_keys(fragment.partition_expression)
        self.files.append(_File(fragment.path, stamp, footer.num_rows, keys))
        names = frozenset(footer.schema.to_arrow_schema().names)
        self.with_nulls.update(
            name for name in self.schema.names if name not in names and keys.get(name) is None
        )
        self.with_nulls.update(
            f.name for f in footer.schema.to_arrow_schema() if f.type == pa.null()
        )
        whole = [
            j
            for j in range(footer.num_columns)
            if footer.schema.column(j).physical_type in ("INT32", "INT64", "BOOLEAN")
        ]
        for group in map(footer.row_group, range(footer.num_row_groups)):
            self.unpacked_bytes += group.total_byte_size
            for chunk in map(group.column, whole):
                if chunk.statistics is not None and chunk.statistics.null_count:
                    self.with_nulls.add(chunk.path_in_schema)

    def tables(self, fields: Sequence[str], rows: int) -> Generator[Any, None, None]:
        """Each has ``rows`` rows but the last, wherever files and row groups end."""
        waiting, count = [], 0
        with naming_faults(self.path), reading_as("Parquet"):
            for file in self.files:
                for table in self._read(file, fields, rows):
                    waiting.append(table)
                    count += len(table)
                    while count >= rows:
                        joined = pa.concat_tables(waiting)
                        yield joined.slice(0, rows)
                        count -= rows
                        waiting = [joined.slice(rows)] if count else []
            if count:
                yield pa.concat_tables(waiting)

    def _read(self, file: _File, fields: Sequence[str], rows: int) -> Iterator[Any]:
        _check_unchanged(file)
        schema = pa.schema([self.schema.field(name).with_nullable(True) for name in fields])
        with pq.ParquetFile(
            file.path,
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            coerce_int96_timestamp_unit=SPARK_TIME_UNIT,
        ) as reader:
            held = set(reader.schema_arrow.names)
            stored = [name for name in fields if name in held]
            for batch in reader.iter_batches(rows, columns=stored, use_threads=False):
                columns = [
                    batch[field.name]
                    if field.name in held
                    else pa.repeat(pa.scalar(file.keys.get(field.name), field.type), len(batch))
                    for field in schema
                ]
                yield pa.Table.from_arrays(columns, schema=schema)
        _check_unchanged(file)


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _check_unchanged(file: _File) -> None:
    name = os.path.basename(file.path)
    if not os.path.exists(file.path):
        raise changed(f"{name} is gone")
    if _stamp(file.path) != file.stamp:
        raise changed(f"{name} was written again")
