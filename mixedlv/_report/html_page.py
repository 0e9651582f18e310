"""A self-contained HTML page, and its pieces."""

import base64
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._version import __version__
from .plots.canvas import matplotlib
from .tables.formats import escape_html

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
.mixedlv h3 { display: none }
.mixedlv { overflow-x: auto }
table { border-collapse: collapse; min-width: 55%; margin: 1.2rem 0; font-size: 0.92rem;
        border-top: 2px solid #444; border-bottom: 2px solid #444;
        font-variant-numeric: tabular-nums; break-inside: avoid }
caption { text-align: left; font-weight: 600; padding-bottom: 0.3rem }
th, td { text-align: right; padding: 0.12rem 0.6rem; font-weight: normal }
td, thead th { white-space: nowrap }
thead th { border-bottom: 1px solid #444 }
tbody tr:nth-child(even) { background: #f5f5f5 }
code { background: #f0f0f0; padding: 0.1rem 0.3rem }
figure { margin: 1.5rem 0; text-align: center; break-inside: avoid }
img { max-width: 100%; height: auto }
figcaption, footer, ol, .hint, nav { font-size: 0.9rem; color: #444; text-align: left }
.warning { border-left: 4px solid #D55E00; background: #fdf3ec; padding: 0.5rem 0.9rem }
ul.warning { padding-left: 2rem }
.quote { border-left: 4px solid #bbb; background: #f7f7f7; padding: 0.5rem 0.9rem }
.hint { margin: 0.2rem 0 }
table + .hint { margin-top: -0.7rem }
code { white-space: pre-wrap }
nav a { margin-right: 0.9rem; white-space: nowrap; display: inline-block }
summary { cursor: pointer; color: #0b5394 }
footer { margin-top: 2.2rem }
"""


def paragraph(text: str, kind: str = "") -> str:
    opening = f'<p class="{kind}">' if kind else "<p>"
    return f"{opening}{escape_html(text)}</p>"


def bullets(items: Sequence[str], kind: str) -> str:
    """Return a list, or nothing if it would be empty."""
    inner = "".join(f"<li>{escape_html(item)}</li>" for item in items)
    return inner and f'<ul class="{kind}">{inner}</ul>'


def folded(label: str, content: Iterable[str]) -> str:
    """Return HTML that opens at a click on its label."""
    return "\n".join([f"<details><summary>{escape_html(label)}</summary>", *content, "</details>"])


def blank_figure(width: float, height: float) -> Any:
    # Not through pyplot, which would keep the figure and might open a window.
    return matplotlib("figure").Figure(figsize=(width, height), layout="constrained")


def image(figure: Any, name: str, caption: str) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=150)
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return (
        f'<figure><img alt="{name}" width="{figure.get_figwidth() * 96:.0f}" src="{source}">'
        f"<figcaption><b>{name}.</b> {caption}</figcaption></figure>"
    )


def page(title: str, sections: Mapping[str, Iterable[str]]) -> str:
    """Return a page of headed sections of HTML. It has no scripts, and loads nothing."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape_html(title)}</h1>",
    ]
    anchors = {heading: heading.lower().replace(" ", "-") for heading in sections}
    parts += ["<nav>", *(f'<a href="#{to}">{text}</a>' for text, to in anchors.items()), "</nav>"]
    for heading, content in sections.items():
        parts += [
            f'<section id="{anchors[heading]}">',
            f"<h2>{heading}</h2>",
            *content,
            "</section>",
        ]
    parts.append(
        f"<footer>mixedlv {__version__}. The Gaussian-Grassmann model of continuous and binary "
        "variables, and its equal communalities, are from T. Arai (2025), arXiv:2512.10804."
        "</footer>"
    )
    return "\n".join([*parts, "</body>\n</html>\n"])
