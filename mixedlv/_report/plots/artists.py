"""Marks that are placed whenever a figure is drawn, since only then are its size and limits known.

Unlike its neighbours this module imports matplotlib, so it is itself imported only to draw.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.markers import MarkerStyle
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from ..._core.arrays import Array
from .canvas import INK, figure_of
from .fonts import literal
from .label_layout import place

_SMALLEST_TEXT, _SHRINK = 5.0, 0.88
_PADDING = np.array([3.0, 1.0])  # points between labels, across and down
_NEEDS_A_LINE = 5.0  # points between a label and what it names


class _Placer(Artist):
    """Draws nothing itself, but moves other artists just before their turn."""

    zorder = -np.inf

    def __init__(self, ax: Any) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax = ax
        self._placed_for: tuple[Any, ...] = ()
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        view = (*self._ax.bbox.bounds, *self._ax.viewLim.bounds, type(renderer).__name__)
        if view != self._placed_for:
            self._placed_for = view
            self.place(renderer)

    def place(self, renderer: Any) -> None:
        raise NotImplementedError


class Labels(_Placer):
    """Names beside ``points`` (n, 2), which may be the tips of arrows from ``tail``."""

    def __init__(
        self, ax: Any, points: Array, names: list[str], size: float, tail: Array | None = None
    ) -> None:
        super().__init__(ax)
        self._points, self._size, self._tail = points, size, tail
        style = {"ha": "center", "va": "center", "size": size, "color": INK, "zorder": 5}
        style |= {
            "path_effects": [withStroke(linewidth=2.5, foreground="white")],
            "in_layout": False,
        }
        style |= literal(*names)
        self._texts = [
            ax.text(*point, name, **style) for point, name in zip(points, names, strict=True)
        ]
        self._lines = LineCollection([], colors=INK, linewidths=0.8, linestyles=":", zorder=4)
        ax.add_collection(self._lines, autolim=False)

    def place(self, renderer: Any) -> None:
        ax, per_pixel = self._ax, 72 / figure_of(self._ax).dpi
        to_points = ax.transData + Affine2D().scale(per_pixel)
        points, frame = to_points.transform(self._points), per_pixel * ax.bbox.get_points()
        tail = None if self._tail is None else to_points.transform(self._tail)
        in_view = ((frame[0] <= points) & (points <= frame[1])).all(axis=1)
        for text, is_in_view in zip(self._texts, in_view, strict=True):
            text.set_visible(is_in_view)
        texts, points = [text for text in self._texts if text.get_visible()], points[in_view]
        size = self._size
        while True:
            for text in texts:
                text.set_fontsize(size)
            sizes = np.reshape([text.get_window_extent(renderer).size for text in texts], (-1, 2))
            places = place(points, per_pixel * sizes + _PADDING, frame, tail)
            size *= _SHRINK
            if places.is_clear or size < _SMALLEST_TEXT:
                break
        to_data = to_points.inverted().transform
        for text, centre in zip(texts, to_data(places.centres), strict=True):
            text.set_position(centre)
        is_far = np.linalg.norm(places.edges - points, axis=1) > _NEEDS_A_LINE
        self._lines.set_segments(np.stack([to_data(points), to_data(places.edges)], 1)[is_far])


class EdgeMarks(_Placer):
    """A triangle on the frame for each of ``points`` (n, 2) beyond it, and their count above it."""

    def __init__(self, ax: Any, points: Array, notes: list[str]) -> None:
        super().__init__(ax)
        self._points, self._notes, self._note = points, notes, ""
        style = {"s": 36, "facecolors": "white", "edgecolors": INK, "linewidths": 0.9, "zorder": 4}
        self._marks = ax.scatter([], [], clip_on=False, in_layout=False, **style)
        self.place(None)  # so that the layout leaves room for the note

    def place(self, renderer: Any) -> None:
        low, high = np.sort(self._ax.viewLim.get_points(), axis=0)
        beyond = self._points[((self._points < low) | (self._points > high)).any(axis=1)]
        on_frame = np.clip(beyond, low, high)
        # Marks that would coincide are drawn once, as a long table may have thousands.
        _, own = np.unique((300 * on_frame / (high - low)).round(), axis=0, return_index=True)
        to_pixels = self._ax.transData.transform
        across, up = np.sign(to_pixels(beyond[own]) - to_pixels(on_frame[own])).T
        triangle = MarkerStyle(">")
        outline = triangle.get_path().transformed(triangle.get_transform())
        turns = [Affine2D().rotate(angle) for angle in np.arctan2(up, across)]
        self._marks.set_offsets(on_frame[own])
        self._marks.set_paths([outline.transformed(turn) for turn in turns])
        count = f"\N{WHITE RIGHT-POINTING TRIANGLE} {len(beyond):,} row"
        counts = [f"{count}{'s' * (len(beyond) > 1)} beyond the axes"] if len(beyond) else []
        if (note := "\n".join([*self._notes, *counts])) != self._note:
            self._note = note
            self._ax.set_title(note, loc="right", size=8, usetex=False)
