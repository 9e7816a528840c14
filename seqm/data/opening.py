"""The source for whatever the user gave as ``data``."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from seqm.data.sources import Source, frame_source
from seqm.errors import optional_import

# Parquet data within both limits are read whole, like any other file.
MOST_CELLS_READ_WHOLE = 2_000_000
_MOST_BYTES_READ_WHOLE = 50_000_000


def open_source(data: Any) -> Source:
    if isinstance(data, str | os.PathLike):
        return _streamed_parquet(data) or frame_source(data)
    if type(data).__module__.startswith("dask") and hasattr(data, "map_partitions"):
        from seqm.data.streams.dask_parts import DaskParts
        from seqm.data.streams.source import StreamSource

        return StreamSource(DaskParts(data.to_frame() if hasattr(data, "dtype") else data))
    return frame_source(data)


def _streamed_parquet(data: str | os.PathLike[str]) -> Source | None:
    path = _parquet_path(data)
    if path is None:
        return None
    optional_import("pyarrow.dataset", "files", "Reading Parquet")
    from seqm.data.streams.parquet_files import ParquetFiles
    from seqm.data.streams.parquet_frames import ParquetFrames
    from seqm.data.streams.parquet_parts import ParquetParts
    from seqm.data.streams.source import StreamSource

    files = ParquetFiles(path)
    cells = files.rows * len(files.schema)
    if cells <= MOST_CELLS_READ_WHOLE and files.unpacked_bytes <= _MOST_BYTES_READ_WHOLE:
        return None
    return StreamSource(ParquetParts(ParquetFrames(files)))


def _parquet_path(data: str | os.PathLike[str]) -> Path | None:
    from seqm.data.files.access import local_path, naming_faults
    from seqm.data.files.parquet import is_parquet

    path = local_path(data)
    with naming_faults(path):
        return path if is_parquet(path) else None
