"""The table in a file of R.

rdata parses the file and converts each column. Tables are put together here, so that nothing
else in a workspace has to be understood, and a time series keeps its time.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from seqm.errors import DataError, optional_import
from seqm.io.tables.access import reading_as
from seqm.io.tables.notes import Notes, quoted
from seqm.io.tables.options import Options
from seqm.io.tables.r import vectors
from seqm.io.tables.r.vectors import floats, moments_of, periods_of
from seqm.io.tables.timing import ROW_NAMES
from seqm.io.tables.typed import chosen_table, finish_typed, with_plain_types

_Column = tuple[str, Any]
_SERIES = {"ts", "zoo", "timeSeries"}
_CURE = "it is cut short, or holds more than data, such as a model; saveRDS() the table alone"


def read_r(data: bytes, options: Options, notes: Notes) -> pd.DataFrame:
    rdata = optional_import("rdata", "files", "Reading R files")
    is_workspace, expanders = data.startswith(b"RD"), rdata.parser.DEFAULT_ALTREP_MAP
    with reading_as("a file of R", _CURE), warnings.catch_warnings():
        # It warns of each class that it reads as its parent, and numpy of each NA among texts.
        warnings.filterwarnings("ignore", category=UserWarning, module="rdata|numpy")
        parsed = rdata.parser.parse_data(
            data,
            extension=".rda" if is_workspace else ".rds",
            altrep_constructor_dict={
                **expanders,
                b"compact_intseq": partial(vectors.sequence, expanders[b"compact_realseq"]),
                b"deferred_string": partial(vectors.numbers_as_text, expanders[b"deferred_string"]),
            },
        )
        encoding = options.encoding or parsed.extra.encoding
        convert = partial(rdata.conversion.convert, constructor_dict=vectors.CLASSES)
        whole = _Object(parsed.object, partial(convert, default_encoding=encoding))
        objects = whole.pairs(whole.node) if is_workspace else whole.items
        tables = [("data", whole)] if whole.is_table else [o for o in objects if o[1].is_table]
        if not tables:
            raise DataError("The file holds no data frame or time series. Save as.data.frame(x).")
        tables.sort(key=lambda named: named[1].is_minor)
        _, table = tables[chosen_table([name for name, _ in tables], options, notes)]
        names, columns = zip(*table.labels(notes), *table.columns("", notes), strict=True)
        frame = pd.DataFrame(dict(enumerate(map(vectors.plain, columns)))).set_axis(names, axis=1)
    if table.classes & _SERIES:
        frame.columns = [names[0] + "_" * (names[0] in names[1:]), *names[1:]]
    if "zoo" in table.classes and frame.dtypes.iloc[0].kind == "i":  # a count, with gaps perhaps
        frame.index = frame.iloc[:, 0].to_numpy()
    return finish_typed(with_plain_types(frame), options, notes)


class _Object:
    """A node of rdata's tree, converted only as far as it is looked into."""

    def __init__(self, node: Any, convert: Callable[[Any], Any]) -> None:
        self.node, self.convert = node.referenced_object or node, convert
        self.about = dict(self.pairs(self.node.attributes))
        self.classes = set(self.get("class"))

    def pairs(self, node: Any) -> Iterator[tuple[str, _Object]]:
        while node is not None and node.info.type.name == "LIST":
            yield str(self.convert(node.tag)), _Object(node.value[0], self.convert)
            node = node.value[1]

    def get(self, attribute: str) -> Any:
        return self.about[attribute].value if attribute in self.about else ()

    @property
    def value(self) -> Any:
        return self.convert(self.node)

    @property
    def items(self) -> list[tuple[str, _Object]]:
        nodes = self.node.value if self.node.info.type.name == "VEC" else []
        names = [str(name) for name in self.get("names")] or [""] * len(nodes)
        return [(names[at], _Object(node, self.convert)) for at, node in enumerate(nodes)]

    @property
    def is_table(self) -> bool:
        is_matrix = len(self.get("dim")) == 2 and "dimnames" in self.about
        is_text = self.node.info.type.name == "STR"
        return bool(self.classes & {"data.frame", *_SERIES}) or (is_matrix and not is_text)

    @property
    def is_minor(self) -> bool:
        """Counts, or a lone zoo series: in a workspace, rather a result than the data."""
        return "table" in self.classes or ("zoo" in self.classes and "dim" not in self.about)

    def _names_along(self, axis: int) -> Any:
        return self.about["dimnames"].items[axis][1].value if "dimnames" in self.about else None

    def labels(self, notes: Notes) -> Iterator[_Column]:
        """What tells the rows apart, where it is no column."""
        if "ts" in self.classes:
            start, end, frequency = self.get("tsp")
            steps = np.arange(round((end - start) * frequency) + 1)
            yield "period", periods_of(start + steps / frequency, frequency)
        elif self.classes & _SERIES:
            yield "period", self._times(notes)
        elif "pdata.frame" in self.classes:  # its row names, such as 1-1935, only repeat its keys
            keys = self.about["index"].columns("", notes)
            yield from (key for key in keys if key[0] not in self.get("names"))
        else:
            names = self.get("row.names") if "row.names" in self.about else self._names_along(0)
            if np.asarray(names).dtype.kind == "U" and ROW_NAMES not in self.get("names"):
                yield ROW_NAMES, names.tolist()

    def _times(self, notes: Notes) -> Any:
        index = self.about.get("index") or self.about["positions"]
        if self.classes.isdisjoint({"xts", "timeSeries"}):
            ((_, times),) = index.columns("period", notes)
            is_count = not index.classes and times.dtype.kind in "if"
            return periods_of(floats(times), *self.get("frequency") or [0]) if is_count else times
        kinds = {*index.get("tclass"), *self.get(".indexCLASS")}
        moments = moments_of(index.value, {"tzone": index.get("tzone")})
        period = "Q" if "yearqtr" in kinds else "M" if "yearmon" in kinds else None
        return moments.to_period(period) if period else moments

    def columns(self, name: str, notes: Notes) -> Iterator[_Column]:
        """A column may itself be a table or a matrix, as ``scale()`` leaves it."""
        prefix, shape = f"{name}." if name else "", self.get("dim")
        if "data.frame" in self.classes:
            for own, item in self.items:
                yield from item.columns(prefix + own, notes)
        elif len(shape) == 2:
            cells = self.value if self.node.info.type.name == "STR" else self.node.value
            names, first = self._names_along(1), int(bool(name))
            for at, column in enumerate(np.reshape(cells, shape, order="F").T):
                own = str(first + at if names is None else names[at])
                yield name if name and shape[1] == 1 else prefix + own, column
        elif not name:
            yield "value", floats(self.node.value)
        else:
            values, has_zone = self.value, any(self.get("tzone"))
            if "POSIXct" in self.classes and not has_zone and not values.is_normalized:
                notes.alert(
                    f"The times in {quoted(name)} have no time zone in the file, and were read in "
                    "UTC. If they mean days, save as.Date(format(x))."
                )
            yield name, values
