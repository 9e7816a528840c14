"""Teklewold Atnafu (1988): OLS as printed, and the systems as gretl and R recompute them."""

import re

import pytest
from references import PUBLISHED

import seqm


@pytest.mark.parametrize("name", [name for name in PUBLISHED if name.startswith("ethiopia")])
def test_equation(name):
    case, data = PUBLISHED[name], seqm.datasets.load("ethiopia")
    number, letter, left = re.fullmatch(r"ethiopia_(\d+)([abc]?)_(\w+)", name).groups()
    if letter:
        text = f"63: {left} ~ infl + MB + q + DC\n76: {left} ~ infl + Y + {left}_lag + K"
        method = {"a": "2sls", "b": "liml", "c": "3sls"}[letter]
        res = seqm.System(text, data, endog="infl").fit(method, debiased=letter == "a")
        eq = res.equations[number]
    else:
        terms = [key[5:] for key in case["published"] if key.startswith("coef:")]
        eq = seqm.Equation(f"{left} ~ {' + '.join(terms).replace('const', '1')}", data).fit()
    found = {"R2": eq.rsquared} | ({} if letter else {"F": eq.fvalue})
    for kind, values in (("coef", eq.params), ("se", eq.bse)):
        found |= {f"{kind}:{term.replace('Intercept', 'const')}": v for term, v in values.items()}
    for key, value in found.items():
        assert value == pytest.approx(case["recomputed"][key], rel=1e-7), key
        if key in case.get("abs_tolerance", {}) and not letter:
            assert value == pytest.approx(case["published"][key], abs=case["abs_tolerance"][key])
