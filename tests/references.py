"""Figures from other programs and from papers, and the models that they belong to."""

import json
from pathlib import Path

import pandas as pd

import seqm

FOLDER = Path(__file__).parent / "reference"
CASES = {case["name"]: case for case in json.loads((FOLDER / "cases.json").read_text())}
PUBLISHED = {
    case["id"]: case
    for case in json.loads((FOLDER / "published.json").read_text(encoding="utf-8"))["cases"]
}

KLEIN = """
    consumption: C ~ P + L(P) + W
    investment:  I ~ P + L(P) + L(K)
    wages:       Wp ~ Y + L(Y) + A
    Y = C + I + G - Wg
    P = Y - T - Wp
    W = Wp + Wg
    K = L(K) + I
"""


def reference_data(name):
    """The reference programs' Klein data leave government wages out of G."""
    path = FOLDER / f"{name}.csv"
    return pd.read_csv(path) if path.exists() else seqm.datasets.load(name)


def case_model(name, data=None, **more):
    case = CASES[name]
    options = {
        "instruments": case["instruments"],
        "identities": case["identities"],
        "endog": case.get("endog") or (),
        "constraints": case["constraints"],
        "weights": case.get("options", {}).get("weights"),
    }
    data = reference_data(case["data"].removesuffix(".csv")) if data is None else data
    return seqm.System(case["equations"], data, **options | more)


def case_fit(name, data=None, **more):
    options = dict(CASES[name].get("options", {}))
    options.pop("weights", None)
    keywords = {key: options.pop(key) for key in ("groups", "maxlags") if key in options}
    options.setdefault("debiased", False)
    return case_model(name, data).fit(CASES[name]["method"], cov_kwds=keywords, **options | more)


def flat(nested):
    """``{equation: {term: value}}`` as a Series like ``params``."""
    return pd.Series({(eq, term): v for eq, terms in nested.items() for term, v in terms.items()})
