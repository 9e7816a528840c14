"""The start of every plot: axes to draw on, and periods as positions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from seqm.errors import optional_import

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def figure_and_axes(ax: Axes | None, size: tuple[float, float] = (7.0, 4.0)) -> tuple[Figure, Axes]:
    """The user's axes with their figure, or new ones."""
    if ax is None:
        figure, (ax,) = new_panels(1, 1, size)
        return figure, ax
    root: Any = ax.figure.figure
    return root, ax


def new_panels(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    pyplot = optional_import("matplotlib.pyplot", "plot", "Plotting")
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    return figure, list(grid.ravel())


def plot_positions(periods: pd.Index) -> pd.Index:
    """Periods in a form that matplotlib can place."""
    return periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods
