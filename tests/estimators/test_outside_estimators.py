"""Estimators from elsewhere enter by the same door as the built-in ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import case_fit, case_model

import seqm
from seqm.estimators import Estimate, registry

PLUG_IN = """
from seqm.estimators import least_squares

class Plain:
    def estimate(self, design):
        return least_squares(design)
"""


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registry", dict(registry._registry))


class Fixed:
    def __init__(self, count=12):
        self.count = count

    def estimate(self, design):
        return Estimate(np.ones(self.count))


def test_an_entry_point_is_found(tmp_path, monkeypatch):
    (tmp_path / "plug_in.py").write_text(PLUG_IN)
    (folder := tmp_path / "plug_in-1.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: plug-in\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[seqm.estimators]\nplain = plug_in:Plain\n")
    monkeypatch.syspath_prepend(tmp_path)
    res = case_model("klein-2sls").fit("plain", cov_type="robust")
    assert_allclose(res.bse, case_fit("klein-2sls", cov_type="robust").bse)


def test_what_an_estimator_does_not_give_is_not_claimed():
    seqm.register_estimator("Fixed", Fixed)
    model = case_model("klein-2sls")
    for method in ("fixed", Fixed()):
        assert model.fit(method).bse.isna().all()
    assert "FIXED" in str(model.fit(Fixed).summary())
    with pytest.raises(seqm.EstimationError, match="gives no scores"):
        model.fit("fixed", cov_type="robust")
    with pytest.raises(seqm.EstimationError, match="12 coefficients"):
        model.fit("fixed", count=3)
    with pytest.raises(seqm.EstimationError, match="cannot impose constraints"):
        case_model("kmenta-3sls-constrained").fit("fixed")
    with pytest.raises(seqm.EstimationError, match="built-in"):
        seqm.register_estimator("OLS", Fixed)
