"""The scores of a block of rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from seqm._types import Floats, Integers
from seqm.data.sample import Blocks
from seqm.data.table import Rows
from seqm.estimators.design import Scores
from seqm.estimators.stacked import runs
from seqm.moments.threads import single_threaded
from seqm.problems.observations import Observations

_EXACT = 1e-10


class ScoreBlock(NamedTuple):
    """``scores`` has a column for each of the ``rows``, times its weight."""

    scores: Floats
    weights: Floats | None
    rows: Rows


@dataclass(frozen=True)
class _FromColumns:
    """It holds no data, so it travels cheaply.

    ``levers`` has the loadings of each equation's basis, where its leverage to a ``power`` counts.
    Where weights are ``copies`` of a row, the leverage is that of one copy.
    """

    mean: Floats
    loadings: Floats
    parts: list[slice]
    levers: Sequence[Floats]
    power: float
    copies: bool

    @property
    def size(self) -> int:
        return int(self.parts[-1].stop)

    def __call__(self, blocks: Blocks) -> Iterator[ScoreBlock]:
        with single_threaded():
            for values, weights, rows in blocks:
                values[1:] -= self.mean[1:, None]
                both = self.loadings @ values
                scores, residuals = both[: self.size], both[self.size :]
                for lever, residual in zip(self.levers, residuals, strict=False):
                    leverage = ((lever.T @ values) ** 2).sum(axis=0)
                    left = 1 - leverage * (1.0 if weights is None or self.copies else weights)
                    # A row that is fitted exactly has no residual to enlarge.
                    residual /= np.where(left > _EXACT, left, np.inf) ** self.power
                for part, residual in zip(self.parts, residuals, strict=True):
                    scores[part] *= residual if weights is None else residual * weights
                yield ScoreBlock(scores, weights, rows)


@dataclass(frozen=True)
class _Given:
    """Those of an estimator that had the rows; ``places`` finds a table's row in them."""

    scores: Floats
    places: Integers

    @property
    def size(self) -> int:
        return len(self.scores)

    def __call__(self, blocks: Blocks) -> Iterator[ScoreBlock]:
        for _, weights, rows in blocks:
            yield ScoreBlock(self.scores[:, self.places[rows]], weights, rows)


Scorer: TypeAlias = _FromColumns | _Given


def scorer_of(
    observations: Observations,
    scores: Scores,
    is_by_row: bool = False,
    power: float = 0.0,
    bases: Sequence[Floats] | None = None,
) -> Scorer:
    """Scores that are ``is_by_row`` hold the sample's weighted rows, and not stand-ins.

    Residuals are divided by one less their leverage, to the ``power``. That is the leverage in the
    orthonormal ``bases``, by default the scores' own columns.
    """
    if is_by_row:
        rows, pairs = observations.rows(), zip(scores.instruments, scores.residuals.T, strict=True)
        places = np.full(len(rows.table), -1)
        places[rows.positions] = np.arange(len(rows.positions))
        return _Given(np.vstack([columns.T * errors for columns, errors in pairs]), places)
    factor = observations.factor
    loadings = factor.loadings(np.hstack([*scores.instruments, scores.residuals]))
    parts = runs([columns.shape[1] for columns in scores.instruments])
    levers = list(map(factor.loadings, bases or scores.instruments)) if power else []
    return _FromColumns(
        factor.mean,
        np.ascontiguousarray(loadings.T),
        parts,
        levers,
        power,
        observations.counts_rows,
    )
