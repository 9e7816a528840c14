"""Mills (1979), from the raw UK data, within the tolerances of the reference file."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import PUBLISHED

import seqm
from seqm.timeseries import box_cox, exogeneity_test, seasonal_adjust

SAMPLE = ("1964Q1", "1977Q4")
# Residual statistics are tested with the diagnostics.
RESIDUAL = re.compile(r"DW|Q\d+_|LB\d+_")


@cache
def adjusted():
    raw = seqm.datasets.load("uk_money")
    logs = np.log(raw.drop(columns=["quarter", "V"])).assign(V=raw["V"])
    with warnings.catch_warnings(action="ignore", category=seqm.DataWarning):
        return seasonal_adjust(logs, variables=["M1", "M3", "Y", "P", "G", "W", "V"]).adjusted


def cases(start):
    return [
        name
        for name, case in PUBLISHED.items()
        if name.startswith("uk_") and re.match(start, case["specification"])
    ]


def assert_published(name, found):
    case = PUBLISHED[name]
    targets = [key for key in case["abs_tolerance"] if not RESIDUAL.match(key)]
    assert targets
    for key in set(targets) - set(case.get("do_not_match", ())):
        assert found[key] == pytest.approx(case["published"][key], abs=case["abs_tolerance"][key])


def equation_of(name):
    """The formula of 'M1 on const, M1(-1), Y', and the source's names for its coefficients."""
    left, right = re.search(
        r"(M\d) on (.*?)(?: with|\. |$)", PUBLISHED[name]["specification"]
    ).groups()
    names = [term for term in right.split(", ") if term != "const"]
    terms = [re.sub(r"(\w+)\(-(\d)\)", r"L(\1, \2)", term) for term in names]
    terms = [f"I({term})" if "-" in term else term for term in terms]
    return f"{left} ~ {' + '.join(terms)}", ["const", *names]


def figures(result, names):
    columns = {"coef": result.params, "se": result.bse, "abs_t": (result.params / result.bse).abs()}
    return {
        f"{kind}:{name}": value
        for kind, values in columns.items()
        for name, value in zip(names, values, strict=True)
    }


def test_moments_of_the_adjusted_series():
    data = adjusted()
    found = {f"corr:{a}~{b}": data[a].corr(data[b]) for a in data for b in data}
    found |= {f"mean:{a}": data[a].mean() for a in data} | {f"sd:{a}": data[a].std() for a in data}
    assert_published("uk_table_1.3", found)


@pytest.mark.parametrize("name", cases("OLS of"))
def test_ols_equations(name):
    formula, names = equation_of(name)
    result = seqm.Equation(formula, adjusted(), sample=SAMPLE).fit()
    assert_published(name, figures(result, names) | {"SSR": result.ssr})


@pytest.mark.parametrize("name", ["uk_4.10", "uk_4.14", "uk_4.20", "uk_4.31", "uk_4.39", "uk_6.7"])
def test_long_run_elasticities_are_those_of_the_reference_coefficients(name):
    formula, names = equation_of(name)
    sums = dict.fromkeys(["Intercept", *adjusted()], 0.0)
    for term in names:
        series = "Intercept" if term == "const" else re.search(r"[A-Z]\w*", term)[0]
        sums[series] += PUBLISHED[name]["recomputed"][f"coef:{term}"] * (term != "W-W(-1)")
    rest = 1 - sums.pop(formula[:2])
    result = seqm.Equation(formula, adjusted(), sample=SAMPLE).fit()
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = result.long_run().params
    assert bool(caught) == (rest < 0)
    assert_allclose(found.reindex(sums, fill_value=0), np.divide([*sums.values()], rest), 1e-5)


@pytest.mark.parametrize("name", cases(r"M\d on .* with AR\(1\)"))
def test_equations_with_autoregressive_errors(name):
    formula, names = equation_of(name)
    result = seqm.Equation(formula, adjusted(), sample=SAMPLE).fit(ar=1)
    more = {"SSR": result.ssr, "rho": result.rho[0], "se:rho": result.rho_bse[0]}
    assert_published(name, figures(result, names) | more)


@pytest.mark.parametrize("rate", ["RC", "RL"])
@pytest.mark.parametrize("money", ["M1", "M3"])
def test_exogeneity_tables(money, rate):
    def run(exogenous, endogenous, reach):
        options = {"lags": 4, "endogenous_lags": reach, "sample": SAMPLE}
        return exogeneity_test(adjusted(), exogenous, endogenous, **options)

    block, name = ["Y", rate, "P"], f"uk_table_3.1_{money}_{rate}"
    stated, longer = run([money, "G"], block, 2), run([money, "G"], block, 3)
    expected = PUBLISHED[name]["as_stated"]
    assert stated.by_equation[money].statistic == pytest.approx(expected["F_money"], rel=1e-5)
    assert stated.pooled.statistic == pytest.approx(expected["F_joint"], rel=1e-5)
    # The printed money equation has one lag more than the text and its degrees of freedom say.
    wide = np.array([longer.ssr.loc[money, "unrestricted"], stated.ssr.loc["G", "unrestricted"]])
    narrow = stated.ssr["restricted"].to_numpy()
    found = dict(
        zip(["SSR_u_money", "SSR_u_G", "SSR_r_money", "SSR_r_G"], [*wide, *narrow], strict=True)
    )
    found["F_G"] = stated.by_equation["G"].statistic
    found["F_money"] = (narrow[0] / wide[0] - 1) * 38 / 9
    found["F_joint"] = (narrow.sum() / wide.sum() - 1) * 76 / 18
    assert_published(name, found)

    tests = run(block, money, 3).by_equation
    found = {f"F_{series[0]}": test.statistic for series, test in tests.items()}
    found["F_money"] = run(money, block, 3).statistic
    general = f"{rate} ~ L(Y, 1:4) + L({rate}, 1:4) + L(P, 1:4) + L({money}, 0:3)"
    found["abs_t_R"] = abs(seqm.Equation(general, adjusted()).fit().tvalues[money])
    assert_published(f"uk_table_3.2_{money}_{rate}", found)


def without_constant(llf):
    return llf + 28 * (1 + np.log(2 * np.pi))


@pytest.mark.parametrize("name", cases("Box-Cox, one eta"))
def test_box_cox(name):
    formula, names = equation_of(name)
    levels = np.exp(adjusted())
    best = box_cox(formula, levels, sample=SAMPLE)
    printed = box_cox(formula, levels, sample=SAMPLE, lmbda=PUBLISHED[name]["published"]["eta"])
    found = dict(zip(["ci_low", "ci_high"], best.lmbda_interval(), strict=True))
    found |= {"eta": best.lmbda, "L": without_constant(best.llf)}
    found["LR_log"] = best.test_log().statistic
    assert_published(name, found | figures(printed, names))
    assert found == pytest.approx({key: PUBLISHED[name]["recomputed"][key] for key in found}, 1e-3)


def test_box_cox_with_autoregressive_errors():
    formula, names = equation_of("uk_5.19")

    def run(**options):
        return box_cox(formula, np.exp(adjusted()), sample=SAMPLE, start="presample", **options)

    best = run(ar=1)
    found = {"eta": best.lmbda, "rho": best.rho, "L": without_constant(best.llf)}
    assert_published("uk_5.19", found | figures(run(ar=1, lmbda=-0.2, rho=0.42), names))

    points = ["L(-0.20,0.42)", "L(-0.21,0)", "L(0,0.42)", "L(0,0)"]
    found = {p: without_constant(best.loglike(*map(float, p[2:-1].split(",")))) for p in points}
    tests = {
        "C_eta": run().test_log(),
        "C_rho": run(ar=1, lmbda=0).test(rho=0),
        "G_eta": best.test_log(),
        "G_rho": best.test(rho=0),
        "J": best.test(lmbda=0, rho=0),
    }
    assert_published("uk_table_5.1", found | {key: test.statistic for key, test in tests.items()})
