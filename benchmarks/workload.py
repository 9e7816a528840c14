"""The system that every program is timed on."""

import numpy as np
import pandas as pd

_ROWS_AT_ONCE = 50_000


def regressors(i, equations):
    """Two other equations' left sides, and three exogenous variables of the equation's own."""
    return [f"y{(i + step) % equations}" for step in (1, 2)], [f"x{3 * i + j}" for j in range(3)]


def formulas(equations):
    sides = (regressors(i, equations) for i in range(equations))
    return [f"y{i} ~ {' + '.join(ys + xs)}" for i, (ys, xs) in enumerate(sides)]


def exogenous(equations):
    return [f"x{j}" for j in range(3 * equations)]


def make_data(rows, equations, seed=0):
    """Errors correlate at 0.5. Made in pieces, so that making the data sets no memory peak."""
    random, identity = np.random.default_rng(seed), np.eye(equations)
    gamma = identity - 0.3 * np.roll(identity, 1, axis=1) + 0.2 * np.roll(identity, 2, axis=1)
    values = np.empty((4 * equations, rows))
    for start in range(0, rows, _ROWS_AT_ONCE):
        piece = values[:, start : start + _ROWS_AT_ONCE]
        count = piece.shape[1]
        piece[equations:] = random.standard_normal((3 * equations, count))
        errors = random.standard_normal((equations, count)) + random.standard_normal(count)
        given = 1 + piece[equations:].reshape(equations, 3, count).sum(axis=1) + errors / 2**0.5
        piece[:equations] = np.linalg.solve(gamma, given)
    names = [*(f"y{i}" for i in range(equations)), *exogenous(equations)]
    return pd.DataFrame(values.T, columns=names, copy=False)
