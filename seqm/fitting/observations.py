"""The sample after its one pass: the factor, and the way back to single rows."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from seqm._types import Floats, Integers
from seqm.data.sample import Blocks, Sample, Tally
from seqm.data.sources import Result
from seqm.data.table import Table, positions
from seqm.errors import DataError
from seqm.moments.factor import Factor, factorize
from seqm.moments.linalg import norms
from seqm.moments.threads import single_threaded


@dataclass(frozen=True)
class Rows:
    """The rows of the sample in memory, in the data's order. ``positions`` are in ``table``."""

    table: Table
    positions: Integers
    weights: Floats | None

    @cached_property
    def index(self) -> pd.Index:
        return self.table.frame.index[self.positions]

    @property
    def ticks(self) -> Integers:
        return self.table.clock.ticks[self.positions]

    @property
    def periods(self) -> pd.Index:
        return self.table.clock.periods[self.positions]

    def lagged(self, lag: int) -> Integers:
        """For each row, where in the sample the row ``lag`` periods before it is, or -1."""
        place = np.full(len(self.table) + 1, -1)
        place[self.positions] = np.arange(len(self.positions))
        return place[self.table.clock.lagged(lag)[self.positions]]


@dataclass(frozen=True)
class Observations:
    sample: Sample
    factor: Factor
    tally: Tally

    @classmethod
    def read(cls, sample: Sample) -> Observations:
        return cls(sample, *sample.reduce(_factor_of, Factor.merged))

    def scan(
        self,
        work: Callable[[Blocks], Result],
        merge: Callable[[Result, Result], Result],
        *,
        also: Collection[str] = (),
        history: int | None = None,
    ) -> Result:
        """Another pass over the data, which must be as they were. See ``Sample.reduce``."""
        result, tally = self.sample.reduce(work, merge, also=also, history=history)
        self._verify(tally)
        return result

    def _verify(self, tally: Tally) -> None:
        factor = self.factor
        sizes = np.append(norms(factor.columns) / np.sqrt(factor.weight), 1.0) * factor.nobs
        if not (
            np.abs(tally.checksum - self.tally.checksum) <= 1e-11 * (sizes + np.abs(tally.checksum))
        ).all():
            raise DataError(
                "The data have changed since the model read them. Make the model again, from a "
                "copy if they are to change once more."
            )

    def _each_block(self, purpose: str, use: Callable[[Blocks], Result]) -> Result:
        source = self.sample.source
        blocks = Blocks(self.sample.recipe, source.whole(purpose))
        with single_threaded():
            result = use(blocks)
        if source.in_memory:
            self._verify(blocks.tally)
        else:
            self.scan(_run_through, max)
        return result

    def rows(self, purpose: str = "This") -> Rows:
        """``purpose`` is named in the refusal when streamed data do not fit in memory."""

        def collect(blocks: Blocks) -> Rows:
            parts = [(positions(b.rows, len(blocks.table)), b.weights) for b in blocks]
            weights = [part for _, part in parts if part is not None]
            rows = np.concatenate([part for part, _ in parts])
            return Rows(blocks.table, rows, np.concatenate(weights) if weights else None)

        return self._each_block(purpose, collect)

    def combine(self, coefficients: Floats, purpose: str = "This") -> Floats:
        """The sample's columns, unweighted, times ``coefficients``: a row an observation."""
        return self._each_block(
            purpose, lambda blocks: np.vstack([block.values.T @ coefficients for block in blocks])
        )

    def values(self, vectors: Floats, purpose: str = "This") -> Floats:
        """The unweighted data that columns of a design stand for: a row an observation."""
        loadings, factor = self.factor.loadings(vectors), self.factor
        return self._each_block(
            purpose,
            lambda blocks: np.vstack([factor.deviations(b.values).T @ loadings for b in blocks]),
        )


def too_sparse(observations: Observations, linked: int) -> str | None:
    """What to tell the user if only ``linked`` rows have another one period before them."""
    nobs = observations.factor.nobs
    if 4 * linked >= nobs:
        return None
    return (
        f"Only {linked:,} of {nobs:,} rows have one a period before them, a period being "
        f"{observations.sample.source.calendar.period_length}. If the rows follow each other, "
        "number them in a column and name it with time=."
    )


def _factor_of(blocks: Blocks) -> Factor:
    return factorize(blocks, blocks.width)


def _run_through(blocks: Blocks) -> int:
    return sum(1 for _ in blocks)
