"""From cointegrating vectors to a System: on the Danish data, and on SIMULATED euro-area data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import seqm
from seqm.timeseries import general_to_specific, johansen

DENMARK = seqm.datasets.load("denmark")[["LRM", "LRY", "IBO", "IDE"]]


@pytest.mark.parametrize("code", ["n", "ci", "co", "coli", "colo"])
@pytest.mark.parametrize(("lags", "rank"), [(1, 1), (3, 2)])
def test_the_system_is_the_vecm_of_statsmodels(code, lags, rank):
    from statsmodels.tsa.vector_ar.vecm import VECM

    options = {"deterministic": code, "seasons": 4}
    vecm = VECM(DENMARK.to_numpy(), k_ar_diff=lags - 1, coint_rank=rank, **options).fit()
    system = johansen(DENMARK, lags=lags, **options).to_system(rank)
    result = system.fit("ols")
    assert_allclose(result.resid, vecm.resid, atol=1e-8)
    assert system.fit("fiml").llf == pytest.approx(vecm.llf)
    if code in ("n", "ci", "co"):
        future = pd.DataFrame(index=pd.period_range("1987Q4", periods=6, freq="Q"))
        mean = result.forecast(future, draws=10, seed=0).predicted_mean
        assert_allclose(mean[list(DENMARK)], vecm.predict(6), atol=1e-7)


def test_a_just_identified_structure_has_the_likelihood_of_the_vecm():
    dated = DENMARK.reset_index(drop=True).assign(t=DENMARK.index.astype(str))[::-1]
    result = johansen(dated, lags=2, deterministic="ci", seasons=4, time="t", sample=("1976", None))
    money = result.restrict(1, beta="LRM = -LRY, IBO = -IDE")
    system = result.to_system(
        1, beta=money.beta, contemporaneous={"LRM": "D(LRY)"}, drop={"LRM": "L(D(LRY))"}
    )
    fiml = system.fit("fiml")
    assert (fiml.nobs, fiml.llf) == (result.nobs, pytest.approx(money.llf))
    assert_allclose(fiml.params, system.fit("3sls").params, rtol=1e-5, atol=1e-8)


LAGS = "L(D(mp)) + L(D(y)) + L(D(il)) + L(D(ik)) + L(D(p, order=2))"
EURO_AREA = f"""
    D(mp) ~ {LAGS} + D(p, order=2) + L(ec1)
    D(y)  ~ {LAGS} + L(ec1) + L(ec2)
    D(il) ~ {LAGS}
    D(ik) ~ {LAGS} + D(il)
    D(p, order=2) ~ {LAGS} + L(ec2)
    ec1 = mp - 1.574*y + 3.405*il - 2.061*ik
    ec2 = il - 4*D(p)
"""
# Invented coefficients. Columns: the intercept and the five lags; then each equation's own terms.
SHORT_RUN = np.array(
    [
        [0.3, 0.3, 0.1, -0.1, 0.0, 0.1],
        [0.2, 0.1, 0.2, 0.0, -0.1, 0.0],
        [0.0, 0.0, 0.1, 0.3, 0.1, 0.0],
        [0.0, 0.1, 0.0, 0.1, 0.2, 0.1],
        [0.0, 0.0, 0.1, 0.0, 0.1, -0.2],
    ]
)
OWN = [[-0.5, -0.15], [0.05, -0.1], [], [0.6], [0.1]]
TRUTH = np.concatenate([[*row, *own] for row, own in zip(SHORT_RUN, OWN, strict=True)])
# The errors of D(il) and D(ik) are uncorrelated, as the recursive ordering assumes.
SIGMA = np.full((5, 5), 0.3) + 0.7 * np.eye(5)
SIGMA[2, 3] = SIGMA[3, 2] = 0.0


def levels_from(errors):
    """Simulated data. The state is mp, y, il, ik and inflation, whose sum is p."""
    state, change, path = np.zeros(5), np.zeros(5), [np.zeros(5)] * 3
    for error in errors:
        ec1, ec2 = state @ [1, -1.574, 3.405, -2.061, 0], state @ [0, 0, 1, 0, -4]
        change = SHORT_RUN @ [1, *change] + error
        change[4] += OWN[4][0] * ec2
        change[3] += OWN[3][0] * change[2]
        change[1] += np.dot(OWN[1], [ec1, ec2])
        change[0] += np.dot(OWN[0], [change[4], ec1])
        state = state + change
        path.append(state)
    frame = pd.DataFrame(path, columns=["mp", "y", "il", "ik", "p"])
    return frame.assign(p=frame["p"].cumsum())


def draw_errors(seed, nobs):
    return np.random.default_rng(seed).standard_normal((nobs, 5)) @ np.linalg.cholesky(SIGMA).T


def euro_area(errors):
    with pytest.warns(seqm.SpecificationWarning, match="recursive ordering"):
        return seqm.System(EURO_AREA, levels_from(errors))


@pytest.fixture(scope="module")
def samples():
    return [euro_area(draw_errors(seed, 400)) for seed in range(100)]


@pytest.mark.parametrize("method", ["3sls", "fiml"])
def test_euro_area_intervals_cover_the_truth_in_simulated_data(samples, method):
    fits = [model.fit(method) for model in samples]
    ratios = np.array([(fit.params - TRUTH) / fit.bse for fit in fits])
    covered = np.abs(ratios) < 1.96
    assert all(fit.converged for fit in fits)
    assert covered.mean() == pytest.approx(0.95, abs=0.015)
    # Four standard errors in 100 draws, as there are 36 coefficients.
    assert covered.mean(axis=0).min() > 0.86
    assert_allclose(ratios.mean(axis=0), 0, atol=0.4)
    assert_allclose(ratios.std(axis=0), 1, atol=0.28)


@pytest.mark.parametrize("method", ["3sls", "fiml"])
def test_euro_area_residuals_rebuild_the_levels(samples, method):
    result, levels = samples[0].fit(method), levels_from(draw_errors(0, 400))
    path = result.simulate(3, 60, add_factors=result.resid)
    assert_allclose(path[list(levels)], levels.loc[3:60], atol=1e-7)


def test_euro_area_simulates_in_levels():
    errors = draw_errors(0, 80)
    path = euro_area(errors).with_params(TRUTH).simulate(53, 82)
    errors[50:] = 0
    assert_allclose(path[["mp", "y", "il", "ik", "p"]], levels_from(errors).loc[53:], atol=1e-7)


def test_euro_area_reduction_finds_the_terms_that_are_there():
    model = euro_area(draw_errors(0, 10_000))
    found = general_to_specific(model, criterion="bic")
    labels = found.general.params.index
    absent = {label for label in labels[TRUTH == 0] if label[1] != "Intercept"}
    assert set(labels) - set(found.results.params.index) == absent
