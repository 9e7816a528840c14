"""Refit on many drawn samples: in batches where that is safe, and one by one elsewhere."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from seqm._types import Floats, Integers
from seqm.display.progress import progress
from seqm.errors import SeqmError, quiet
from seqm.estimators.batch_plan import BatchPlan
from seqm.fitting.dispatch import fit_by, parameters_by
from seqm.fitting.fit import Fit
from seqm.moments.threads import single_threaded
from seqm.options import seeded
from seqm.problems.method import Method
from seqm.problems.problem import Problem
from seqm.resampling.batched import Batcher, batcher_of

_DRAWS_A_TASK = 25
_MOST_DRAWS_A_BATCH = 500
_CELLS_A_BATCH = 2_000_000

# A draw's coefficients, with a second row for any standard errors; or why there are none.
_Outcome: TypeAlias = Floats | str
# For drawn samples, the cross-products of a plan's loadings and the numbers of rows.
Products: TypeAlias = Callable[[Any, BatchPlan], tuple[Floats, Integers]]


class Scheme(Protocol):
    """A way to draw samples for one fit. Schemes that refit side by side share their ``drawn``."""

    @property
    def words(self) -> str:
        """What is resampled, for the results' note."""

    @property
    def cells(self) -> int:
        """The numbers that a drawn sample takes."""

    @property
    def products(self) -> Products | None:
        """None where it can only give its samples one by one."""

    def draw(self, generators: list[np.random.Generator]) -> Any:
        """A light description of a sample for each generator."""

    def problem(self, drawn: Any, number: int) -> Problem:
        """One of these samples."""


@dataclass(frozen=True)
class Refit:
    """The specification and columns are those of the first fit: no formula is parsed again."""

    scheme: Scheme
    method: Method
    batcher: Batcher | None
    with_errors: bool

    @classmethod
    def of(cls, fit: Fit, scheme: Scheme, method: Method, with_errors: bool = False) -> Refit:
        if fit.problem.layout.is_nonlinear or "log_jacobian" in fit.estimate.details:
            method = replace(method, search={**method.search, "start": fit.theta, "starts": 1})
        with single_threaded():
            batcher = batcher_of(fit, with_errors) if scheme.products else None
        return cls(scheme, method, batcher, with_errors)

    def __call__(self, drawn: Any, count: int) -> list[_Outcome]:
        if self.batcher is None or (products := self.scheme.products) is None:
            return [self._alone(drawn, number) for number in range(count)]
        found = self.batcher(*products(drawn, self.batcher.plan), self.with_errors)
        assert found is not None
        outcomes: list[_Outcome] = list(found)
        for number in np.flatnonzero(~np.isfinite(found).all(axis=(1, 2))).tolist():
            outcomes[number] = self._alone(drawn, number)
        return outcomes

    def _alone(self, drawn: Any, number: int) -> _Outcome:
        try:
            problem = self.scheme.problem(drawn, number)
            if self.with_errors:
                fit = fit_by(problem, self.method)
                estimate, errors = fit.estimate, [fit.covariance.supported(fit.covariance.errors)]
            else:
                estimate, errors = parameters_by(problem, self.method), []
        except SeqmError as error:
            return str(error)
        return (
            np.array([estimate.params, *errors]) if estimate.converged else "It did not converge."
        )


class Refitted(NamedTuple):
    """``values`` are by draw, for those with these ``numbers``; the others have ``reasons``."""

    values: Floats
    numbers: list[int]
    reasons: list[str]

    def failures(self) -> str:
        failed, draws = len(self.reasons), len(self.reasons) + len(self.numbers)
        return f"{failed:,} of {draws:,} draws failed. The first: {self.reasons[0]}"


def refit_all(
    refits: Sequence[Refit], draws: int, seed: Any, workers: int, label: str
) -> list[Refitted]:
    """Each on the same samples. A generator for each draw makes them independent of the workers."""
    size, parent = _batch_size(refits), seeded(seed)
    if parent.bit_generator.seed_seq is None:  # that of a RandomState, which cannot spawn
        parent = np.random.default_rng(parent.integers(2**63, size=2))
    step = size * -(-_DRAWS_A_TASK // size)
    tasks = (parent.spawn(min(step, draws - start)) for start in range(0, draws, step))
    done = chain.from_iterable(_run(_Task(refits, size), tasks, workers))
    return list(map(_sorted_out, zip(*progress(done, label, draws), strict=True)))


def _batch_size(refits: Sequence[Refit]) -> int:
    batchers = [one.batcher for one in refits if one.batcher is not None]
    cells = refits[0].scheme.cells + 4 * max((one.cells for one in batchers), default=0)
    most = _MOST_DRAWS_A_BATCH if len(batchers) == len(refits) else _DRAWS_A_TASK
    return min(max(_CELLS_A_BATCH // cells, 4), most)


@dataclass(frozen=True)
class _Task:
    refits: Sequence[Refit]
    size: int

    def __call__(self, generators: list[np.random.Generator]) -> list[tuple[_Outcome, ...]]:
        """For each draw, the outcome of each refit."""
        found: list[tuple[_Outcome, ...]] = []
        # Whatever a refit could warn of, the first fit has said.
        with quiet(), single_threaded():
            for start in range(0, len(generators), self.size):
                own = generators[start : start + self.size]
                drawn = self.refits[0].scheme.draw(own)
                found += zip(*(refit(drawn, len(own)) for refit in self.refits), strict=True)
        return found


def _run(task: _Task, inputs: Iterable[Any], workers: int) -> Iterator[list[tuple[_Outcome, ...]]]:
    if workers == 1:
        yield from map(task, inputs)
    else:
        from joblib import Parallel, delayed

        try:
            pool = Parallel(workers, return_as="generator")
        except ValueError:  # the caller's backend gives all results at the end
            pool = Parallel(workers)
        yield from pool(delayed(task)(one) for one in inputs)


def _sorted_out(outcomes: Sequence[_Outcome]) -> Refitted:
    numbers = [j for j, one in enumerate(outcomes) if not isinstance(one, str)]
    reasons = [one for one in outcomes if isinstance(one, str)]
    return Refitted(np.array([outcomes[j] for j in numbers]), numbers, reasons)
