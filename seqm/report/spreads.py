"""The plot of a Monte Carlo study: how each method's estimates spread around the truth."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seqm.display.axes import panels_for
from seqm.display.escaping import for_plot
from seqm.errors import SeqmError, suggestion
from seqm.report.paths import MOST_PANELS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def spreads(
    truth: pd.Series,
    draws: Mapping[str, pd.DataFrame],
    coverage: pd.DataFrame,
    alpha: float,
    names: Any,
    ax: Any,
) -> Figure:
    """Quantiles, since some estimators have no mean."""
    chosen = _positions(truth.index, names, coverage)
    figure, panels = panels_for(len(chosen), ax)
    if len(panels) < len(chosen):
        raise SeqmError(f"ax must be {len(chosen)} axes, one for each coefficient.")
    for panel, j in zip(panels, chosen, strict=True):
        panel.axvline(truth.iloc[j], color="0.15", linewidth=1, linestyle="--")
        for height, frame in enumerate(draws.values()):
            limits = np.quantile(frame.iloc[:, j], [0.05, 0.25, 0.5, 0.75, 0.95])
            panel.hlines(height, limits[0], limits[4], f"C{height}", linewidth=1.2)
            panel.hlines(height, limits[1], limits[3], f"C{height}", linewidth=7)
            panel.plot(limits[2], height, "o", color="white", markeredgecolor="0.15", markersize=5)
        panel.set_yticks(range(len(draws)), [for_plot(label) for label in draws])
        panel.set(ylim=(len(draws) - 0.5, -0.5), title=for_plot(_title(truth.index[j])))
        panel.locator_params(axis="x", nbins=4)
        shares = ["" if np.isnan(share) else f"{share:.0%}" for share in coverage.iloc[j]]
        beside = panel.secondary_yaxis("right")
        beside.set_ticks(range(len(draws)), shares, fontsize="small", color="0.35")
        beside.tick_params(length=0)
        beside.spines["right"].set_visible(False)
    if ax is None:
        figure.supxlabel(
            "Median, middle half and middle 90% of the estimates; dashed, the true value.\n"
            f"On the right, the coverage of {100 * (1 - alpha):g}% intervals.",
            fontsize="small",
        )
    return figure


def _title(key: Any) -> str:
    return f"[{key[0]}]{key[-1]}" if isinstance(key, tuple) else str(key)


def _positions(index: pd.Index, names: Any, coverage: pd.DataFrame) -> list[int]:
    titles, terms = list(map(_title, index)), list(index.get_level_values(-1))
    if names is None:
        is_free = coverage.notna().any(axis=1).to_numpy()
        slopes = [j for j, term in enumerate(terms) if is_free[j] and term != "Intercept"]
        return (slopes or list(range(len(terms))))[:MOST_PANELS]
    is_key = isinstance(names, tuple) and names in list(index)
    is_one = is_key or isinstance(names, str) or not hasattr(names, "__iter__")
    found = []
    for name in [_title(names)] if is_one else list(map(_title, names)) or [""]:
        own = [j for j, title in enumerate(titles) if name in (title, terms[j])]
        if not own:
            raise SeqmError(f"There is no '{name}' to plot.{suggestion(name, [*titles, *terms])}")
        found += own
    return found
