"""Klein's model I as Werwatz and Müller (2000) print it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import CASES, KLEIN, PUBLISHED, flat

import seqm

PRINTED = PUBLISHED["klein_3sls"]["published"]
REGRESSORS = {"C": "P P1 W ONE", "I": "P P1 K1 ONE", "Wp": "Y Y1 A ONE"}
INSTRUMENTS = ["ONE", "G", "T", "Wg", "A", "P1", "K1", "Y1"]


def published_table(labels=None):
    """The paper's numbers, with a column ending at characters 23, 37 and 50."""

    def line(name, key, kinds):
        cells = [f"{PRINTED[f'{kind}:{key}']:.3f}" for kind in kinds]
        name = (labels or {}).get(name, name)
        return name + "".join(map(str.rjust, cells, [23 - len(name), 14, 13]))

    heavy, light = "=" * 53, "-" * 50
    lines = [
        heavy,
        "   3stage Least-squares estimates",
        heavy,
        "EQ   dep. var.           R2",
        heavy,
    ]
    lines += [f" {i}   {y:<20}{PRINTED[f'R2:{y}']:.3f}" for i, y in enumerate(REGRESSORS, 1)]
    lines += [heavy, "VARIABLE      Coef.Est.      Std.Err.            t"]
    for y, names in REGRESSORS.items():
        lines += [light, *(line(x, f"{y}.{x}", ["coef", "se", "t"]) for x in names.split())]
    lines += [heavy, "INSTRUMENTS        Mean      Std.Dev.", light]
    return "\n".join([*lines, *(line(z, z, ["mean", "sd"]) for z in INSTRUMENTS), heavy])


@pytest.fixture
def klein():
    return seqm.datasets.load("klein")


def test_through_formulas(klein):
    formulas = ["C ~ P + P1 + W", "I ~ P + P1 + K1", "Wp ~ Y + Y1 + A"]
    res = seqm.System(formulas, klein, instruments=INSTRUMENTS[1:]).fit()
    assert len(PRINTED) == 55
    assert res.summary(style="xplore").as_text() == published_table()


def test_through_lags_and_identities(klein):
    text = str(seqm.System(KLEIN, klein, time="year").fit().summary(style="xplore"))
    expected = published_table({"P1": "L(P)", "K1": "L(K)", "Y1": "L(Y)"})
    assert sorted(text.splitlines()) == sorted(expected.splitlines())


def test_through_seq(klein, capsys):
    data = klein[1:].assign(ONE=1)
    names = [list(REGRESSORS), *(x.split() for x in REGRESSORS.values()), INSTRUMENTS]
    labels = [*names[:3], ["E", "E1", "A", "ONE"], INSTRUMENTS]
    d3sls, cov3, d2sls = seqm.seq([data[n].to_numpy() for n in names], labels)
    second, third = capsys.readouterr().out.strip().split("\n\n")
    assert "2stage Least-squares estimates" in second
    assert third == published_table().replace("\nY   ", "\nE   ").replace("\nY1 ", "\nE1 ", 1)
    order = [
        (eq, x.replace("ONE", "Intercept"))
        for eq, own in zip(CASES["klein-3sls"]["equations"], names[1:4], strict=True)
        for x in own
    ]
    assert_allclose(d3sls, flat(CASES["klein-3sls"]["params"])[order], rtol=1e-9)
    assert_allclose(np.sqrt(cov3.diagonal()), flat(CASES["klein-3sls"]["bse"])[order], rtol=1e-9)
    assert_allclose(d2sls, flat(CASES["klein-2sls"]["params"])[order], rtol=1e-9)


def test_seq_counts_names(klein):
    with pytest.raises(seqm.DataError, match="Matrix 2 has 2 columns, but 1 names"):
        seqm.seq([klein.C, klein[["P", "W"]], klein[["G", "T"]]], ["C", ["P"], ["G", "T"]])
