"""The plots other than the biplot. Each takes labelled tables and returns the figure."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._core.arrays import Array
from . import canvas
from .canvas import COLOURS, GREY, MARKERS, axes_for, figure_of, new_figure, short_names, tidy
from .fonts import literal, text_width
from .legends import literal_legend

_PANELS_ACROSS = 6
_SCREE_POINTS = 30
SCREE_SIZE = (5.8, 3.8)


def loadings_axes(make_figure: Any, values: pd.DataFrame) -> list[Any]:
    """Return one panel a factor, in a figure from ``make_figure(width, height)``."""
    p, k = values.shape
    across = canvas.even_across(k, _PANELS_ACROSS)
    width = 0.4 + canvas.widest(values.index) + max(4.4, 2.0 * across)
    figure = make_figure(width, -(-k // across) * (1.2 + 0.19 * p))
    return canvas.panels(figure, k, across, shared=True)


def loadings(values: pd.DataFrame, errors: pd.DataFrame, alpha: float, ax: Any) -> Any:
    """Draw a panel for each factor or, given one ``ax``, all factors side by side in it."""
    p, k = values.shape
    panels = loadings_axes(new_figure, values) if ax is None else list(np.ravel(ax))
    if len(panels) not in (1, k):
        raise ValueError(f"ax must be one Axes, or one for each of the {k} factors.")
    shared, reach = len(panels) < k, stats.norm.isf(alpha / 2) * errors.loc[values.index]
    for i, factor in enumerate(values):
        panel, style = (panels[0], i % len(COLOURS)) if shared else (panels[i], 0)
        heights = np.arange(p) + shared * 0.7 * ((i + 0.5) / k - 0.5)
        marks = {"fmt": MARKERS[style], "color": COLOURS[style], "markersize": 4, "elinewidth": 1.2}
        panel.errorbar(values[factor], heights, xerr=reach[factor], **marks)
        panel.set_title("" if shared else canvas.wrapped(factor, 20), size=11, **literal(factor))
    canvas.name_ticks(panels, range(p), short_names(values.index))
    for panel in panels:
        tidy(panel)
        panel.axvline(0, color=GREY, linewidth=1, zorder=0)
        panel.set(ylim=(p - 0.4, -0.6), xlabel=f"Loading, {100 * (1 - alpha):g}% interval")
        panel.tick_params(labelbottom=True)
        panel.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
        panel.grid(axis="y", alpha=0.25)
    if shared:
        literal_legend(panels[0], panels[0].containers[-k:], short_names(values, 32))
    return figure_of(panels[0])


def correlations(
    observed: pd.DataFrame, implied: pd.DataFrame, sizes: Array, apart: Array, r2: float, ax: Any
) -> Any:
    """``sizes`` gives each row's number of levels, and ``apart`` flags the pairs to show."""
    ax = axes_for(ax, 5.2, 5.2)
    i, j = np.nonzero(np.triu(apart))
    discrete, word = sizes > 0, "binary" if sizes.max() <= 2 else "discrete"
    x, y, kind = implied.to_numpy()[i, j], observed.to_numpy()[i, j], discrete[i] * 1 + discrete[j]
    style = {"s": 26 if len(x) < 200 else 9, "linewidths": 0, "alpha": 0.8}
    for code, label in enumerate(("both continuous", f"continuous and {word}", f"both {word}")):
        if (own := kind == code).any():
            ax.scatter(
                x[own], y[own], color=COLOURS[code], marker=MARKERS[code], label=label, **style
            )
    ends = np.nanmin([x, y]) - 0.06, np.nanmax([x, y]) + 0.06
    ax.plot(ends, ends, color=GREY, linewidth=1, zorder=0)
    ax.set(
        xlim=ends,
        ylim=ends,
        aspect="equal",
        xlabel="Implied correlation",
        ylabel="Observed correlation",
    )
    # Framed, so that its marks are not taken for points, and put where it covers fewest.
    ax.legend(loc="best", fontsize=9, title=f"R² = {r2:.3f}" if np.isfinite(r2) else None)
    tidy(ax)
    canvas.settle(ax)
    return figure_of(ax)


def contributions_size(names: pd.Index) -> tuple[float, float]:
    return max(5.2, 0.45 * len(names)), 3.6 + 0.5 * canvas.widest(names)


def _name_bars(ax: Any, names: list[str]) -> None:
    """Write each name under its bar, aslant if the bars are too narrow."""
    style, room = literal(*names), canvas.room_of(ax)[0] / (len(names) + 0.6)
    texts = [canvas.wrapped(name, 24) for name in names]
    if max(text_width(line, 9) for text in texts for line in text.split("\n")) > room - 4:
        texts = short_names(names, 40)
        style |= {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), texts, size=9, **style)


def contributions(ratios: pd.Series, errors: pd.Series, alpha: float, ax: Any) -> Any:
    ax = axes_for(ax, *contributions_size(ratios.index))
    places, reach = range(len(ratios)), 100 * stats.norm.isf(alpha / 2) * errors
    bars = ax.bar(places, 100 * ratios, 0.6, yerr=reach, color=COLOURS[4], capsize=4)
    marks = {"marker": "o", "markersize": 4, "zorder": 1.5, "clip_on": False}
    (total,) = ax.plot(places, 100 * ratios.cumsum(), color=COLOURS[5], **marks)
    ax.set(ylabel="% of the squared loadings", ylim=(0, 120), yticks=range(0, 101, 20))
    ax.set_xlim(-0.8, len(ratios) - 0.2)
    ax.spines["left"].set_bounds(0, 100)
    _name_bars(ax, list(ratios.index))
    labels = [f"each factor, {100 * (1 - alpha):g}% interval", "cumulative"]
    ax.legend([bars, total], labels, frameon=False, loc="upper center", ncols=2, fontsize=9)
    tidy(ax)
    return figure_of(ax)


def selection(table: pd.DataFrame, criterion: str, chosen: int, ax: Any) -> Any:
    ax = axes_for(ax, max(5.5, 0.3 * len(table)), 3.8)
    values, failed = table[criterion], ~table["converged"]
    ax.plot(values, color=COLOURS[0], marker="o")
    ring = {"s": 220, "facecolors": "none", "edgecolors": COLOURS[5], "linewidths": 1.5}
    ax.scatter([chosen], [values[chosen]], label=f"lowest: {chosen}", **ring)
    if failed.any():
        cross = {"marker": "x", "color": "black", "s": 70, "zorder": 3}
        ax.scatter(table.index[failed], values[failed], label="not converged", **cross)
    ax.set(xlabel="Number of factors", ylabel=criterion.upper(), xticks=table.index)
    ax.margins(0.08)
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    ax.legend(markerscale=0.6)  # framed, so that its marks are not taken for points
    tidy(ax)
    return figure_of(ax)


def scree(table: pd.DataFrame, suggested: int, ax: Any) -> Any:
    """Plot the leading eigenvalues against those of independent variables."""
    ax = axes_for(ax, *SCREE_SIZE)
    shown = table.head(max(_SCREE_POINTS, suggested + 5))
    ax.plot(shown["observed"], color=COLOURS[0], marker="o", markersize=4, label="observed")
    ax.plot(shown["threshold"], color=COLOURS[1], linestyle="--", label="chance, 95th percentile")
    ax.plot(shown["chance"], color=GREY, linestyle=":", label="chance, mean")
    ring = {"s": 60, "facecolors": "none", "edgecolors": COLOURS[5], "linewidths": 1.5}
    kept = shown["observed"].head(suggested)
    ax.scatter(kept.index, kept, label=f"factors suggested: {suggested}", **ring)
    part = f" (the first {len(shown)} of {len(table)})" if len(shown) < len(table) else ""
    ax.set(xlabel=f"Component{part}", ylabel="Eigenvalue")
    ax.set_ylim(bottom=min(0.0, 1.1 * shown["observed"].min()))
    ax.locator_params(axis="x", integer=True)
    ax.legend(fontsize=9)  # framed, so that its marks are not taken for points
    tidy(ax)
    return figure_of(ax)
