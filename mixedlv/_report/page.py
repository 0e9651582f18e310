"""One self-contained HTML page about a fit."""

import base64
import html
import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .._common.messages import counted
from .._version import __version__
from . import biplot, fit_summary, formats, plots
from .canvas import matplotlib
from .formats import escape_html

if TYPE_CHECKING:
    from .._results.fitted import MixedFactorResults

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
.mixedlv h3 { display: none }
.mixedlv { overflow-x: auto }
table { border-collapse: collapse; width: 100%; margin: 1.2rem 0; font-size: 0.92rem;
        border-top: 2px solid #444; border-bottom: 2px solid #444;
        font-variant-numeric: tabular-nums; break-inside: avoid }
table.facts { width: auto; min-width: 50% }
caption { text-align: left; font-weight: 600; padding-bottom: 0.3rem }
th, td { text-align: right; padding: 0.12rem 0.6rem; font-weight: normal }
td, thead th { white-space: nowrap }
thead th { border-bottom: 1px solid #444 }
tbody tr:nth-child(even) { background: #f5f5f5 }
code { background: #f0f0f0; padding: 0.1rem 0.3rem }
figure { margin: 1.5rem 0; text-align: center; break-inside: avoid }
img { max-width: 100%; height: auto }
figcaption, footer, ol { font-size: 0.9rem; color: #444; text-align: left }
.warning { border-left: 4px solid #D55E00; background: #fdf3ec; padding: 0.5rem 0.9rem }
"""


def _paragraph(text: str, kind: str = "") -> str:
    opening = f'<p class="{kind}">' if kind else "<p>"
    return f"{opening}{escape_html(text)}</p>"


def _description(results: "MixedFactorResults") -> Iterator[str]:
    problem, design = results._fit.problem, results._fit.problem.data.design
    text = (
        f"A model with {counted(problem.n_factors, 'factor')} and {problem.communalities} "
        f"communalities was fitted by maximum likelihood to {counted(results.nobs, 'row')} of "
        f"{design.n_continuous} continuous and {design.is_binary.sum()} binary variables"
    )
    covariates = ", ".join(design.covariates.spans)
    yield _paragraph(f"{text}, adjusted for {covariates}." if covariates else f"{text}.")
    yield f"<p><code>{escape_html(design.formula or ', '.join(design.names))}</code></p>"
    yield from map(_paragraph, fit_summary.data_notes(results._fit))


def _figure(width: float, height: float) -> Any:
    # Not through pyplot, which would keep the figure and might open a window.
    return matplotlib("figure").Figure(figsize=(width, height), layout="constrained")


def _image(figure: Any, name: str, caption: str) -> str:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=150)
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return (
        f'<figure><img alt="{name}" width="{figure.get_figwidth() * 96:.0f}" src="{source}">'
        f"<figcaption><b>{name}.</b> {caption}</figcaption></figure>"
    )


def _pictures(results: "MixedFactorResults", color: Any) -> Iterator[str]:
    p, k = results.loadings.shape
    yield _image(
        results.plot_biplot(color=color, ax=_figure(*biplot.size(p, k)).subplots()),
        "Biplot",
        "Points are rows and arrows are variables. A row tends to be high on the variables that "
        "point towards it. The dashed line marks the greatest length that an arrow can have.",
    )
    yield _image(
        results.plot_loadings(ax=plots.loadings_axes(_figure, p, k)),
        "Loadings",
        "How strongly each variable depends on each factor.",
    )
    yield _image(
        results.plot_correlations(ax=_figure(5.2, 5.2).subplots()),
        "Correlations",
        "One point for each pair of variables. The model reproduces those on the line.",
    )
    if k > 1:
        yield _image(
            results.plot_contributions(ax=_figure(max(5.2, 0.45 * k), 3.8).subplots()),
            "Contribution ratios",
            "Each factor's share of the squared loadings.",
        )


def _comparison(results: "MixedFactorResults") -> str:
    try:
        title, blocks, (verdict, *notes) = results.compare_quantification().summary()._parts()
    except ValueError as reason:
        return _paragraph(f"No comparison was made. {reason}")
    return _paragraph(verdict) + formats.as_html(title, blocks, notes)


def render(results: "MixedFactorResults", title: str | None, color: Any) -> str:
    """Return the page. It has no scripts, and loads nothing."""
    fit = results._fit
    title = title or fit_summary.model_title(fit)
    pictures = list(_pictures(results, color))  # first, as it fails at once without matplotlib
    warnings = [_paragraph(text, "warning") for text in fit_summary.cautions(fit)]
    tables = formats.as_html("", results.summary()._parts()[1], list(fit_summary.method_notes(fit)))
    sections = {
        "What was fitted": _description(results),
        "Warnings": warnings or [_paragraph("None: the fit converged to a regular maximum.")],
        "Plots": pictures,
        "Estimates": [tables],
        "Comparison with quantification": [_comparison(results)],
    }
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape_html(title)}</h1>",
    ]
    for heading, content in sections.items():
        parts += [f"<h2>{heading}</h2>", *content]
    parts.append(
        f"<footer>mixedlv {__version__}. The model is from T. Arai (2025), "
        "arXiv:2512.10804.</footer>"
    )
    return "\n".join([*parts, "</body>\n</html>\n"])
