"""The data of one run: the model's own, with a scenario laid over them and periods added."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from seqm import limits
from seqm._types import Integers
from seqm.data.calendars import Calendar
from seqm.data.reading import plan_reading, table_for
from seqm.data.sources import as_frame
from seqm.data.table import Table, column_names
from seqm.dynamics.dating import Dating
from seqm.dynamics.labels import Reading, choose_reading, holds_variable, label_positions
from seqm.dynamics.structure import Structure
from seqm.errors import DataError, listing, suggestion
from seqm.formula.expressions import Var, variables
from seqm.formula.model import case_match
from seqm.formula.spec import IdentitySpec

_PURPOSE = "Solving the model"
_MOST_PERIODS_ADDED = 100 * limits.LAG_ORDER


class Timeline:
    """``table`` has all rows; ``own_rows``, ``sample`` and ``new_rows`` are positions in it.

    ``by_period`` asks for a calendar where the model needs none. With ``ahead``, the new data
    follow the sample and stand alone. ``span`` is the user's start and end; the table reaches it.
    """

    def __init__(
        self,
        structure: Structure,
        data: Any = None,
        by_period: bool = False,
        ahead: bool = False,
        span: tuple[Any, Any] = (None, None),
    ) -> None:
        self._structure, self._ahead = structure, ahead
        spec, source = structure.setup.spec, structure.setup.source
        self._own, self._sample = _own_data(structure)
        if source is None and isinstance(data, dict) and not any(map(np.ndim, data.values())):
            data = {name: [value] for name, value in data.items()}
        frame = None if data is None else as_frame(data)
        if source is not None:
            reading = source.reading
        elif frame is not None:
            reading = plan_reading(spec, [*column_names(frame), spec.time or ""])
        else:
            raise DataError("The model has no data. Give the exogenous variables with data=.")
        self.timed = reading.needs_calendar or by_period
        self._new = None if frame is None else self._read(data, frame, span)
        base = self._own if self._own is not None else self._new
        assert base is not None
        self.table = self._base = base
        self.own_rows: Integers = np.arange(0 if self._own is None else len(self._own))
        self.new_rows: Integers = np.arange(0 if self._new is None else len(self._new))
        if self.timed:
            self._merge_by_period(span[1])
        elif self._own is not None and self._new is not None:
            self._merge_by_label(self._own, self._new)
        self.sample = self.own_rows[self._sample] if len(self.own_rows) else self.own_rows

    @cached_property
    def calendar(self) -> Calendar:
        return self._base.clock.calendar

    def _read(self, data: Any, frame: pd.DataFrame, span: tuple[Any, Any]) -> Table:
        setup, own = self._structure.setup, self._own
        spec = setup.spec
        time = spec.time if own is None else own.timing.time
        if self.timed and (time is None or case_match(time, column_names(frame)) is None):
            periods = frame.index
            if own is not None:
                dating = Dating(own, self._sample, spec.names, spec.endogenous, *span, self._ahead)
                periods = dating.periods(data, frame)
                others = frame.columns.difference(spec.names)
                frame = frame.drop(columns=periods.name) if periods.name in others else frame
            frame = frame.set_axis(periods) if time is None else frame.assign(**{time: periods})
        return table_for(spec, frame, setup.source)

    def last_observed(self) -> int:
        """The tick of the last period of the sample."""
        assert self._own is not None
        ticks = self._own.clock.ticks
        return int((ticks[self._sample] if len(self._sample) else ticks).max())

    def _keys(self, table: Table) -> pd.Index:
        _ = table.clock.order
        ticks = self.calendar.ticks(table.clock.periods)
        if table.timing.entity is None:
            return pd.Index(ticks)
        return pd.MultiIndex.from_arrays([np.asarray(table.series(table.timing.entity)), ticks])

    def _merge_by_period(self, until: Any) -> None:
        parts = [(one, self._keys(one)) for one in (self._own, self._new) if one is not None]
        keys = parts[0][1].union(parts[-1][1]).sort_values()
        if until is not None and keys.nlevels == 1:
            last = self.calendar.tick(until, "end")
            if last - keys[-1] > _MOST_PERIODS_ADDED:
                raise DataError(f"{until} is over {_MOST_PERIODS_ADDED:,} periods after the data.")
            keys = keys.append(pd.Index(np.arange(keys[-1] + 1, last + 1)))
        if len(parts) == 1 and len(keys) == len(self.table):
            return
        places = [keys.get_indexer(own) for _, own in parts]
        frame = self._overlay([one for one, _ in parts], places, len(keys))
        timing, periods = self._base.timing, self.calendar.labels(keys.get_level_values(-1))
        if timing.entity is not None:
            frame[timing.entity] = keys.get_level_values(0)
        if timing.time is None:
            frame.index = periods.rename(self._base.frame.index.name)
        else:
            frame[timing.time] = periods
        self._adopt(frame, self.calendar)
        self.own_rows = self.own_rows if self._own is None else places[0]
        self.new_rows = self.new_rows if self._new is None else places[-1]

    def _merge_by_label(self, own: Table, new: Table) -> None:
        """Without a calendar, new data are the model's rows again, or else stand alone."""
        places = self.own_rows
        if not new.frame.index.equals(own.frame.index):
            places = label_positions(own.frame.index, new.frame.index)
            if set(self._structure.exogenous) <= set(new.names):
                places = places[:0]
        if self._ahead or not len(places) or (places < 0).any():
            self.table, self.own_rows = new, self.own_rows[:0]
            return
        frame = self._overlay([own, new], [self.own_rows, places], len(own))
        self._adopt(frame.set_axis(own.frame.index), None)
        self.new_rows = places

    def _adopt(self, frame: pd.DataFrame, calendar: Calendar | None) -> None:
        computed = plan_reading(self._structure.setup.spec, column_names(frame)).computed
        self.table = Table(frame, replace(self._base.timing, sample=None), computed, calendar)

    def _overlay(self, tables: list[Table], places: list[Integers], count: int) -> pd.DataFrame:
        """The columns that the model reads. Where two tables have a cell, the later one holds."""
        setup, columns = self._structure.setup, {}
        if len(tables) > 1:
            self._check_columns(tables[1])
        wanted = [*setup.spec.names, *filter(None, [setup.selection.weights])]
        for name in wanted:
            parts = [
                table.series(name).set_axis(rows)
                for table, rows in zip(tables, places, strict=True)
                if name in table.names
            ]
            if name in tables[0].computed and parts:
                parts.insert(0, pd.Series(tables[0].column(name), places[0]))
            if parts:
                if len({part.dtype for part in parts}) > 1:
                    if len(tables) > 1 and parts[0].dtype.kind in "iuf" and name in tables[1].names:
                        tables[1].numbers(Var(name))  # blames text on the data that hold it
                    parts = [part.astype(object) for part in parts]
                joined = pd.concat(parts)
                columns[name] = joined[~joined.index.duplicated("last")].reindex(range(count))
        return pd.DataFrame(columns, pd.RangeIndex(count))

    def _check_columns(self, new: Table) -> None:
        """Columns that a scenario leaves out stay as they are, unless that looks like a slip."""
        exogenous, timing = self._structure.exogenous, new.timing
        definitions = self._structure.setup.spec.definitions
        spared = {v.name for d in definitions if d.variable in new.names for v in variables(d.rhs)}
        absent = [name for name in exogenous if name not in new.names and name not in spared]
        expected = {*exogenous, *(one.variable for one in definitions), timing.time, timing.entity}
        others = [name for name in map(str, new.frame.columns) if name not in expected]
        if absent and (self._ahead or others):
            hint = suggestion(absent[0], others) if others else ""
            unknown = [name for name in others if name not in self._base.names]
            if "mean" not in hint:
                hint = f" The model does not use {listing(unknown, 4)}." * bool(unknown)
            raise DataError(
                f"The new data lack the exogenous {listing(absent)}, from {new.place(0)} on. Add "
                f"{'it' if len(absent) == 1 else 'them'}.{hint}"
            )

    def index(self, rows: Integers) -> pd.Index:
        """The labels of a solution: periods, with the unit before them in a panel."""
        table, (time, entity) = self.table, (self.table.timing.time, self.table.timing.entity)
        if not self.timed:
            return table.frame.index[rows]
        periods = table.clock.periods[rows].rename(time or table.frame.index.name)
        if entity is None:
            return periods
        return pd.MultiIndex.from_arrays([pd.Index(table.series(entity))[rows], periods])

    def locate(self, index: pd.Index, rows: Integers, subject: str) -> Integers:
        """For each label of ``index``, a period or a row label of the data, its place in ``rows``.

        It is -1 for a label that lies outside them.
        """
        place = np.full(len(self.table) + 1, -1)
        place[rows] = np.arange(len(rows))
        time = self.table.timing.time
        readings = self._as_row_labels(index) if time is None or time not in index.names else []
        if self.timed:
            readings.insert(0, Reading("periods", self._as_periods(index)))
        # A path may run on beyond the data, but labels that all match are the better reading.
        whole = [one for one in readings if (one.rows >= 0).all()]
        fitting = whole or [one for one in readings if (one.rows >= 0).any()]
        if not any((place[one.rows] >= 0).any() for one in fitting):
            first, last = self.table.place(rows[0]), self.table.place(rows[-1])
            raise DataError(
                f"The labels of {subject} ({listing(index, 4)}) do not match the rows solved, "
                f"{first} to {last}. Index it by period, or by the data's row labels."
            )
        # Labels that two frames share are those of the one that has the rows solved.
        if fitting[0].name != "periods" or (place[fitting[0].rows] >= 0).any():
            fitting = [one for one in fitting if (place[one.rows] >= 0).any()]
        # Residuals and predictions cover a whole sample or frame.
        spans = [self.sample, self.own_rows, self.new_rows, rows]
        exact = [one for one in fitting if any(np.array_equal(one.rows, s) for s in spans)]
        chosen = place[choose_reading(exact or fitting, subject, time)]
        if (chosen < 0).all():
            raise DataError(f"{subject} has no value in the rows solved; solve for its periods.")
        if len(np.unique(chosen[chosen >= 0])) < (chosen >= 0).sum():
            raise DataError(f"The index of {subject} repeats a period; keep one value for each.")
        return chosen

    def has_periods(self, index: pd.Index) -> bool:
        return self.timed and bool((self._as_periods(index) >= 0).any())

    def edits_against(self, definition: IdentitySpec, rows: Integers) -> Integers:
        """Those of ``rows`` in which new data change a defined variable, and break its identity."""
        own, name = self._own, definition.variable
        if own is None or self._new is None or name not in self._new.names:
            return rows[:0]
        read = {v.name for side in (definition.lhs, definition.rhs) for v in variables(side)}
        if not all(holds_variable(own, one) for one in read):
            return rows[:0]
        shared = np.flatnonzero(np.isin(self.own_rows, rows))
        rows = self.own_rows[shared]
        before, after = (
            own.numbers(definition.lhs, shared),
            self.table.numbers(definition.lhs, rows),
        )
        slack = np.abs(before - own.numbers(definition.rhs, shared)) + 1e-6 * np.abs(after)
        broken = np.abs(after - self.table.numbers(definition.rhs, rows)) > 2 * slack
        return np.asarray(rows[broken & (before != after)])

    def _as_row_labels(self, index: pd.Index) -> list[Reading]:
        found = [
            Reading(name, np.append(rows, -1)[label_positions(table.frame.index, index)])
            for name, table, rows in (
                ("the new data's row labels", self._new, self.new_rows),
                ("the data's row labels", self._own, self.own_rows),
            )
            if table is not None and len(rows)
        ]
        if len(found) == 2 and not any((one.rows >= 0).all() for one in found):
            new, own = found[0].rows, found[1].rows
            if not ((new >= 0) & (own >= 0) & (new != own)).any():
                return [Reading("row labels", np.maximum(new, own))]
        return found

    def _as_periods(self, index: pd.Index) -> Integers:
        keys, nowhere = self._keys(self.table), np.full(len(index), -1)
        if index.nlevels != keys.nlevels:
            return nowhere
        try:
            ticks = self.calendar.ticks(index.get_level_values(-1))
        except DataError:
            return nowhere
        if index.nlevels == 1:
            return np.asarray(keys.get_indexer(ticks))
        wanted = pd.MultiIndex.from_arrays([np.asarray(index.get_level_values(0)), ticks])
        return np.asarray(keys.get_indexer(wanted))


def _own_data(structure: Structure) -> tuple[Table | None, Integers]:
    """The model's table, checked to be unchanged, and the rows of its sample."""
    observations, source = structure.observations, structure.setup.source
    if observations is not None:
        rows = observations.rows(_PURPOSE)
        return rows.table, rows.positions
    return None if source is None else source.whole(_PURPOSE), np.zeros(0, dtype=int)
