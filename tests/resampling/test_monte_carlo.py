"""Monte Carlo studies against samples that are made here, and against exact theory."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import KLEIN
from systems import ring

import seqm
from seqm.errors import quiet
from seqm.resampling import refitting

TEXT = {"a": "y ~ q + x", "b": "q ~ y + z + v"}
TRUTH = np.array([1, 0.5, 1, -1, -0.4, 1, 0.6])
SIGMA = np.array([[1, 0.6], [0.6, 2]])


@pytest.fixture(scope="module")
def exogenous():
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(40, 3)), columns=["x", "z", "v"])
    return data.assign(w=random.uniform(0.5, 4, 40), g=data.index // 4)


@pytest.fixture(scope="module")
def klein():
    return seqm.System(KLEIN, seqm.datasets.load("klein"), time="year").fit()


def sample(data, seed, number, weights):
    values, vectors = np.linalg.eigh(SIGMA / np.sqrt(np.outer([1, 2], [1, 2])))
    root = np.sqrt([[1], [2]]) * (vectors * np.sqrt(values)) @ vectors.T
    errors = np.random.default_rng(seed).spawn(number + 1)[-1].standard_normal((40, 2)) @ root.T
    errors /= np.sqrt(data[["w"]].to_numpy()) if weights else 1
    right = np.column_stack([1 + data.x, -1 + data.z + 0.6 * data.v]) + errors
    y, q = np.linalg.solve([[1, -0.5], [0.4, 1]], right.T)
    return data.assign(y=y, q=q)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("options", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}])
def test_a_draw_is_a_fit_on_a_sample_from_the_model(exogenous, weights, options):
    methods = ["ols", "2sls", "liml", "3sls", "fiml"]
    model = seqm.System(TEXT, exogenous, weights=weights).with_params(TRUTH, sigma=SIGMA)
    study = model.monte_carlo(3, methods, seed=4, alpha=0.4, **options)
    models = [
        seqm.System(TEXT, sample(exogenous, 4, j, weights), weights=weights) for j in range(3)
    ]
    for method in methods:
        with quiet():
            fits = [one.fit(method, **options) for one in models]
        gaps = np.array([one.params for one in fits]) - TRUTH
        limits = np.array([one.conf_int(0.4) for one in fits])
        assert_allclose(study.draws[method], gaps + TRUTH, rtol=1e-7)
        assert_allclose(study.bse[method], [one.bse for one in fits], rtol=1e-7)
        holds = (limits[..., 0] < TRUTH) & (limits[..., 1] > TRUTH)
        expected = [TRUTH, gaps.mean(0), np.median(gaps, 0), np.sqrt((gaps**2).mean(0))]
        found = study.summary_frame().xs(method, level="method")
        assert_allclose(found.T, [*expected, holds.mean(0)], atol=1e-7)


@pytest.mark.parametrize("debiased", [False, True])
@pytest.mark.parametrize("constraints", [[], ["x0_0 = 1", "x2_0 = x2_1"], ["x0_0 = x1_0"]])
@pytest.mark.parametrize("own", ["", " | x1_0 + x1_1 + x2_0 + x0_0"])
def test_batches_have_the_standard_errors_of_single_fits(debiased, constraints, own, monkeypatch):
    formulas, data, _ = ring(0, rows=50)
    formulas[1] += own
    res = seqm.System(formulas, data, constraints=constraints).fit()
    methods = ["ols", "sur", "2sls", "3sls", *(["liml", "fuller"] if len(constraints) != 1 else [])]
    with monkeypatch.context() as patch:
        patch.setattr(refitting.Refit, "_alone", None)
        found = res.monte_carlo(2, methods, seed=0, debiased=debiased)
    monkeypatch.setattr(refitting, "batcher_of", lambda *_: None)
    expected = res.monte_carlo(2, methods, seed=0, debiased=debiased)
    for method in methods:
        assert_allclose(found.draws[method], expected.draws[method], rtol=1e-9)
        assert_allclose(found.bse[method], expected.bse[method], rtol=1e-9)
    assert found.coverage.isna().sum(axis=None) == len(methods) * (len(constraints) == 2)


def test_t_intervals_of_least_squares_are_exact(exogenous):
    data = exogenous.iloc[:5]
    model = seqm.Equation("y ~ x", data).with_params([1, 2], sigma=4)
    study = model.monte_carlo(4000, {"t": "ols", "z": {"method": "ols", "use_t": False}}, seed=0)
    # With 3 degrees of freedom, P(|t| < 1.96) is 0.855.
    assert_allclose(study.coverage.loc["x"], [0.95, 0.855], atol=0.015)
    assert_allclose(study.rmse.loc["x"], 2 / np.sqrt(5 * data.x.var(ddof=0)), rtol=0.04)


def test_the_bias_of_an_autoregression_from_its_first_value():
    """Kendall (1954): OLS falls short by (1 + 3 rho) / T."""
    model = seqm.Equation("y ~ L(y)", {"y": [0.0] + [np.nan] * 60}).with_params([0, 0.5], sigma=1)
    assert model.monte_carlo(2000, seed=0).bias.loc["L(y)", "ols"] == pytest.approx(
        -2.5 / 60, abs=0.008
    )


def test_resampled_errors_are_the_residual_bootstraps(klein):
    study = klein.monte_carlo(30, seed=1, errors="resample")
    assert_allclose(study.draws["3sls"], klein.bootstrap("residual", draws=30, seed=1).draws)


def test_an_equation_a_copy_and_a_calibration_draw_the_same(klein):
    expected = klein.monte_carlo(4, ["2sls"], seed=1).draws["2sls"]
    for same in (
        pickle.loads(pickle.dumps(klein)),
        klein.model.with_params(klein, sigma=klein.sigma),
    ):
        assert_allclose(same.monte_carlo(4, "2sls", seed=1).draws["2sls"], expected, rtol=1e-7)
    found = klein.equations["wages"].monte_carlo(4, ["liml", "2sls"], seed=1)
    assert_allclose(found.draws["2sls"], expected["wages"], rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "model", "fit"),
    [
        ("y ~ x", {}, {"ar": 1}),
        ("y ~ x", {}, {"ma": 1}),
        ("y ~ a * exp(b * x)", {"parameters": {"a": 1, "b": 0.5}}, {}),
    ],
)
def test_searches_are_repeated(formula, model, fit):
    x, e = np.random.default_rng(0).normal(size=(2, 120))
    data = {"x": x, "y": np.exp(x / 2) + pd.Series(e).ewm(alpha=0.5).mean()}
    res = seqm.Equation(formula, data, **model).fit(**fit)
    named, own = (res.monte_carlo(12, methods, seed=0) for methods in (["ols"], None))
    assert_allclose(named.draws["ols"], own.draws["ols"], rtol=1e-6)
    assert_allclose(named.bse["ols"].mean(), res.bse, rtol=0.25)
    assert (named.bias["ols"].abs() < res.bse).all()


def test_failed_draws_keep_their_numbers(klein):
    methods = {"2sls": "2sls", "short": {"method": "fiml", "maxiter": 6}}
    with pytest.warns(seqm.SeqmWarning, match="With 'short', . of 12 draws failed"):
        study = klein.monte_carlo(12, methods, seed=0)
    assert study.failed["2sls"] == 0 < study.failed["short"] == 12 - len(study.draws["short"])
    whole = klein.monte_carlo(12, "fiml", seed=0).draws["fiml"]
    assert_allclose(study.draws["short"], whole.loc[study.draws["short"].index], rtol=1e-6)
    assert f"short: {study.failed['short']} draws could not be fitted" in str(study)


def test_the_table_and_the_plot(klein):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    study = klein.monte_carlo(20, {"<b>$a$": "2sls", "3sls": "3sls"}, seed=0)
    assert "<b>$a$" not in study.as_html() and "median bias" in str(study)
    figure = study.plot(("wages", "Y"))
    median = figure.axes[0].lines[-1].get_xdata()[0]
    assert median == pytest.approx(study.draws["3sls"]["wages", "Y"].median())
    assert len(study.plot().axes) == 9 and len(study.plot("P").axes) == 2
    with pytest.raises(seqm.SeqmError, match="no 'Z' to plot"):
        study.plot("Z")
    pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 1}, "at least 2"),
        ({"methods": []}, "methods is empty"),
        ({"methods": ["2sls", "2SLS"]}, "'2sls' twice"),
        ({"methods": ["3slz"]}, "Did you mean '3sls'"),
        ({"methods": ["ils"]}, "exact identification"),
        ({"cov_type": "robust"}, "needs methods="),
        ({"errors": "student"}, "errors cannot be"),
        ({"alpha": 5}, "between 0 and 1"),
    ],
)
def test_faults(klein, options, message):
    with pytest.raises(seqm.SeqmError, match=message):
        klein.monte_carlo(**options)


def test_models_that_cannot_be_drawn_from(exogenous):
    data, model = sample(exogenous, 0, 0, None), seqm.System(TEXT, exogenous)
    for one, options, message in [
        (model.with_params(TRUTH), {}, "sigma="),
        (model.with_params(TRUTH, sigma=SIGMA), {"errors": "resample"}, "no residuals"),
        (seqm.System(TEXT).with_params(TRUTH, sigma=SIGMA), {}, "give the model data="),
        (seqm.Equation("y ~ q | z", data).fit(), {}, "nothing determines q"),
        (seqm.System(TEXT, data, sample={"a": (5, 30)}).fit(), {}, "same rows"),
        (seqm.System(TEXT, data, weights="g", weight_type="frequency").fit(), {}, "frequency"),
    ]:
        with pytest.raises(seqm.SeqmError, match=message):
            one.monte_carlo(**options)


def test_a_calibration_draws_its_serial_errors_for_a_method_that_ignores_them():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"x": random.normal(size=60), "y": random.normal(size=60).cumsum()})
    model = seqm.System(["y ~ x"], data.assign(t=range(60)), time="t")
    res = model.fit("ols", ar=1)
    fitted, calibrated = (
        one.monte_carlo(20, methods=["ols"], ar=0, seed=1).bias
        for one in (res, model.with_params(res, sigma=res.sigma))
    )
    np.testing.assert_allclose(calibrated, fitted, rtol=1e-6)


def calibrated(formula, data, params, **options):
    return seqm.System(formula, data, **options).with_params({"y": params}, sigma=[[1.0]])


def test_the_order_of_the_methods_changes_no_sample():
    x = np.append(6, np.random.default_rng(1).normal(size=14))
    model = calibrated("y ~ x", {"x": x}, {"Intercept": 0, "x": 1})
    serial = {"method": "ols", "ar": 1}
    first = model.monte_carlo(300, {"ols": "ols", "ar": serial}, seed=1)
    last = model.monte_carlo(300, {"ar": serial, "ols": "ols"}, seed=1)
    for label in ("ols", "ar"):
        pd.testing.assert_frame_equal(first.draws[label], last.draws[label])
    exact = ((x - x.mean()) ** 2).sum() ** -0.5
    assert last.rmse["ols"].iloc[1] == pytest.approx(exact, rel=3 / np.sqrt(2 * 300))


def test_a_calibration_takes_lags_outside_its_sample_from_the_data():
    random = np.random.default_rng(1)
    data = pd.DataFrame({"y": 100 * random.normal(size=200), "use": np.arange(200) % 2 == 1})
    params = {"Intercept": 0, "L(y)": 0.5}
    study = calibrated("y ~ L(y)", data, params, subset="use").monte_carlo(500, ["ols"], seed=1)
    lags = data.y.shift()[data.use]
    exact = ((lags - lags.mean()) ** 2).sum() ** -0.5
    assert study.rmse["ols"].iloc[1] == pytest.approx(exact, rel=3 / np.sqrt(2 * 500))
    data.loc[1:, "y"] = np.nan
    with pytest.raises(seqm.DataError, match="lag at row 3 .* outside the sample"):
        calibrated("y ~ L(y)", data, params, subset="use").monte_carlo(5, ["ols"])


def test_a_calibration_skips_a_row_without_exogenous_data():
    x = pd.Series(np.random.default_rng(2).normal(size=20)).mask(np.arange(20) == 5)
    gappy, whole = (
        calibrated("y ~ x", {"x": own}, {"Intercept": 0, "x": 1}).monte_carlo(9, ["ols"], seed=1)
        for own in (x.to_numpy(), x.dropna().to_numpy())
    )
    np.testing.assert_allclose(gappy.draws["ols"], whole.draws["ols"])


def test_draws_without_a_solution_are_counted_whatever_the_first_one_gives():
    params = {"q": {"Intercept": 0, "log(p)": 1}, "p": {"Intercept": 2.2}}
    model = seqm.System(["q ~ log(p)", "p ~ 1"], pd.DataFrame({"t": range(100)}))
    with pytest.warns(seqm.SeqmWarning, match="draws failed"):
        study = model.with_params(params, sigma=np.eye(2)).monte_carlo(200, ["ols"], seed=1)
    # Some one of 100 normal errors is below -2.2 with probability 0.753.
    assert study.failed["ols"] / 200 == pytest.approx(0.753, abs=0.1)


def test_slips_in_a_study_get_advice():
    random = np.random.default_rng(1)
    data = pd.DataFrame(random.normal(size=(60, 3)), columns=list("qpz"))
    res = seqm.System(["q ~ bs(p, df=4)", "p ~ z"], data).fit("ols")
    with pytest.raises(seqm.DataError, match="bs.. was built for .*lower_bound="):
        res.monte_carlo(50, seed=1)
    res = seqm.System(["q ~ p", "p ~ z"], data).fit("ols")
    with pytest.raises(seqm.EstimationError, match="needs a 'method' for 'Fuller'"):
        res.monte_carlo(5, {"Fuller": {"alpha": 4}})
    with pytest.raises(seqm.EstimationError, match=r"not a \w+Results\.$"):
        res.monte_carlo(5, [res])
    first, again = (res.monte_carlo(5, seed=np.random.RandomState(1)) for _ in range(2))
    pd.testing.assert_frame_equal(first.bias, again.bias)
    with pytest.raises(seqm.SeqmError, match="no '0' to plot"):
        first.plot(0)
