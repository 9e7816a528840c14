"""Many equations of unequal widths, against the formulas of the textbook."""

import numpy as np
import pandas as pd
import pytest

import seqm

EQUATIONS, ROWS = 36, 1200


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    x = random.normal(size=(ROWS, 3 * EQUATIONS))
    errors = random.normal(size=(ROWS, EQUATIONS)) + random.normal(size=(ROWS, 1))
    y = x[:, ::3] + errors
    names = [*(f"y{i}" for i in range(EQUATIONS)), *(f"x{j}" for j in range(3 * EQUATIONS))]
    return pd.DataFrame(np.hstack([y, x]), columns=names)


def regressors(i):
    return [f"y{(i + 1) % EQUATIONS}", *(f"x{3 * i + j}" for j in range(1 + i // 4 % 3))]


@pytest.mark.parametrize("lists_all", [False, True])
def test_three_stage_least_squares(data, lists_all):
    sides = [regressors(i) for i in range(EQUATIONS)]
    used = [name for own in sides for name in own[1:]]
    listed = list(data.columns[EQUATIONS:][::-1]) if lists_all else used
    formulas = [f"y{i} ~ {' + '.join(own)}" for i, own in enumerate(sides)]
    res = seqm.System(formulas, data, instruments=listed if lists_all else None).fit("3sls")

    def columns(names):
        return np.column_stack([np.ones(ROWS), data[names]])

    Z, X, Y = columns(listed), list(map(columns, sides)), data.to_numpy()[:, :EQUATIONS]
    hats = [Z @ np.linalg.lstsq(Z, own, rcond=None)[0] for own in X]
    each = zip(X, hats, Y.T, strict=True)
    E = np.column_stack([y - own @ np.linalg.lstsq(hat, y, rcond=None)[0] for own, hat, y in each])
    weights, hat = np.linalg.inv(E.T @ E / ROWS), np.hstack(hats)
    owner = np.repeat(np.arange(EQUATIONS), [own.shape[1] for own in X])
    cov = np.linalg.inv(hat.T @ hat * weights[np.ix_(owner, owner)])
    np.testing.assert_allclose(res.params, cov @ (hat.T @ Y * weights[owner]).sum(1), atol=1e-11)
    np.testing.assert_allclose(res.cov_params(), cov, atol=1e-14)
