"""Drawing the user's text: never as mathematics, and in a font that has its characters."""

import warnings
from functools import cache
from typing import Any

from statsmodels.tools.sm_exceptions import ValueWarning

from ..._common.extras import need
from ..._warnings import warn


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(_fonts().get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that has gone, or that FreeType cannot read
        return frozenset()


def _fonts() -> Any:
    return need("matplotlib.font_manager", "plot", "Plotting")


def _families(*texts: str) -> tuple[list[str] | None, bool]:
    """Return the fonts for these, or None if any will do, and whether characters still lack one."""
    lacking = {ord(c) for text in texts for c in text if not c.isascii()}
    if not lacking:
        return None, False
    fonts = _fonts()
    families = list(fonts.FontProperties().get_family())
    for family in families:
        lacking -= _characters(fonts.findfont(fonts.FontProperties(family=[family])))
    for font in sorted(fonts.fontManager.ttflist, key=lambda font: font.name):
        plain = font.style == "normal" and font.weight in (400, "normal")
        if (
            lacking
            and plain
            and "Last Resort" not in font.name
            and lacking & _characters(font.fname)
        ):
            families.append(font.name)
            lacking -= _characters(font.fname)
    if lacking:
        # matplotlib would warn for each glyph whenever the figure is drawn, long after this call.
        warnings.filterwarnings("ignore", rf"Glyph ({'|'.join(map(str, sorted(lacking)))}) ")
    return families, bool(lacking)


def literal(*texts: str) -> dict[str, Any]:
    """Return the text properties with which to draw these."""
    style: dict[str, Any] = {"parse_math": False, "usetex": False}
    families, is_lacking = _families(*texts)
    if is_lacking:
        warn(
            "No installed font has all the characters of the names, so some are drawn as boxes. "
            "Install one that does (Noto Sans CJK, for example) and clear matplotlib's font cache.",
            ValueWarning,
        )
    return style if families is None else style | {"fontfamily": families}


def text_width(text: str, size: float) -> float:
    """Return the width in points of a line of text, drawn as `literal` has it."""
    font = _fonts().FontProperties(family=_families(text)[0], size=size)
    paths = need("matplotlib.textpath", "plot", "Plotting").text_to_path
    return float(paths.get_text_width_height_descent(text, font, ismath=False)[0])
