"""The notes under a fit's tables."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from .._common.messages import counted, listing
from .._core.arrays import Array
from .._core.kinds import Logit
from .._core.structures import HEYWOOD
from .._data.columns.array_axes import label
from .._data.columns.coding import Variable
from .._data.sources.moments import NO_MEANS
from .._inference.fitting.boundaries import indistinct_factors
from .._inference.fitting.fit import Fit, pair_listing
from .._inference.fitting.remedies import pooling_advice
from .._inference.model.factor_distributions import DESCRIPTIONS
from .influence_notes import influence_notes
from .survey_notes import design_notes
from .tables.compact import SALIENT
from .tables.summary import p_phrase

# The command replaces this sentence where it also prints a rotated solution.
ROTATE_TIED = "Interpret them together, or rotate."


class Caution(str):
    """A note that calls for attention, among routine ones."""


def model_title(fit: Fit) -> str:
    if fit.problem.pattern and not fit.problem.quantified:
        return "Confirmatory Factor Analysis"
    return "Quantified Factor Analysis" if fit.problem.quantified else "Mixed Factor Analysis"


def _several_levels(variables: Sequence[Variable]) -> Iterator[str]:
    for kind, joint, title in (
        ("ordinal", " < ", "Ordinal levels, scored 0, 1, ..."),
        ("nominal", ", ", "Nominal levels, the reference first."),
    ):
        shared: dict[str, list[str]] = {}
        for variable in variables:
            if variable.kind.name == kind and variable.levels:
                shared.setdefault(joint.join(map(repr, variable.levels)), []).append(variable.name)
        if shared:
            each = "; ".join(f"{', '.join(names)}: {levels}" for levels, names in shared.items())
            yield f"{title} {each}."


def _low_coverage(fit: Fit) -> Iterator[str]:
    if unseen := pair_listing(fit, ~fit.shown_pairs):
        yield Caution(
            "Low coverage. These pairs are never or hardly ever observed together, or one is "
            f"constant where they are, so only the model relates them: {unseen}."
        )
    shared = fit.descriptives.shared
    if shared is not None and (
        few := pair_listing(fit, fit.shown_pairs & (shared < 0.1 * fit.problem.data.nobs))
    ):
        yield Caution(f"Low coverage. Fewer than 10% of the rows have both of: {few}.")


def binary_coding(fit: Fit, even_if_plain: bool = False) -> Iterator[str]:
    """Say which level is 1, since the signs of a variable's loadings depend on it."""
    codings: dict[str, list[str]] = {}
    for variable in fit.problem.data.design.variables:
        if variable.levels is not None and len(variable.levels) == 2:
            low, high = variable.levels
            is_plain = repr(variable.levels) == "(0, 1)"
            coding = "0 and 1 as given" if is_plain else f"{high!r} is 1, {low!r} is 0"
            if even_if_plain or not is_plain:
                codings.setdefault(coding, []).append(variable.name)
    if codings:
        each = "; ".join(f"{', '.join(names)}: {coding}" for coding, names in codings.items())
        yield f"Binary coding. {each}."


def data_notes(fit: Fit, coverage: bool = True) -> Iterator[str]:
    """Say how the columns were coded and what became of the rows."""
    data, variables = fit.problem.data, fit.problem.data.design.variables
    yield from binary_coding(fit, even_if_plain=True)
    yield from _several_levels(variables)
    if few := [f"{v.name} ({v.n_values} values)" for v in variables if v.n_values]:
        yield Caution(f"Treated as continuous despite few distinct values: {', '.join(few)}.")
    counts = data.counts
    if counts.incomplete:
        yield (
            f"Full-information maximum likelihood on {counts.complete:,} complete and "
            f"{counted(counts.incomplete, 'incomplete row')}. It assumes that values are missing "
            "at random: whether a cell is missing may depend on observed values, not on its own."
        )
        yield from _low_coverage(fit) if coverage else ()
    if counts.empty:
        yield f"Not counted, having no observed value: {counted(counts.empty, 'row')}."
    if counts.dropped_for_gaps:
        yield (
            'Dropped for missing values (missing="drop"): '
            f"{counted(counts.dropped_for_gaps, 'row')}."
        )
    if counts.dropped_for_covariates:
        yield f"Dropped for lack of a covariate: {counted(counts.dropped_for_covariates, 'row')}."
    if data.source == "moments" and NO_MEANS not in data.notes:
        yield "Fitted to means and covariances."
    if data.survey:
        yield from design_notes(data.survey, data.nobs)
    yield from map(Caution, data.notes)


def data_cautions(fit: Fit, coverage: bool = True) -> list[str]:
    return [note for note in data_notes(fit, coverage) if isinstance(note, Caution)]


def tied_axes(
    gaps: Array, errors: Array, sizes: str, names: Sequence[str], factors: Array | None = None
) -> Iterator[str]:
    """Warn of successive axes whose ``sizes`` differ by little; they are at ``factors``."""
    places = np.arange(len(names)) if factors is None else factors
    pairs = [sorted(places[i : i + 2]) for i in np.flatnonzero(gaps < 3 * errors)]
    if tied := [f"{names[one]} and {names[other]}" for one, other in pairs]:
        yield Caution(
            f"Nearly tied axes: {'; '.join(tied)}. Their {sizes} differ by less "
            "than three standard errors, so how the loadings split between them is poorly "
            f"determined and those intervals are unreliable. {ROTATE_TIED}"
        )


def tied_contributions(fit: Fit) -> Iterator[str]:
    """Warn of ties among the fit's own axes, which are neither standardized nor rotated."""
    if fit.estimate.converged and fit.problem.structure.has_arbitrary_axes:
        ratios = fit.problem.quantities.contribution_ratios
        errors = fit.errors(lambda params: np.diff(ratios(params)))
        gaps = -np.diff(ratios(fit.params))
        yield from tied_axes(gaps, errors, "contribution ratios", fit.problem.factors)


def uncertain_loadings(loadings: pd.DataFrame, errors: pd.DataFrame) -> Iterator[str]:
    """Warn of standardized loadings that look large enough to name a factor by, but may be 0."""
    is_uncertain = (loadings.abs() >= SALIENT) & (loadings.abs() < stats.norm.isf(0.025) * errors)
    each = [
        f"{listing(loadings.index[own])} on {factor}"
        for factor, own in is_uncertain.items()
        if own.any()
    ]
    if each:
        yield Caution(
            f"Uncertain loadings: {'; '.join(each)}. They reach {SALIENT} in size, but their 95% "
            "intervals include 0, so do not name a factor by them. The usual causes are too many "
            "factors, which leave a rotation poorly determined, and too few rows in a level."
        )


def merged_axes(correlations: Array, names: Sequence[str]) -> Iterator[str]:
    """Warn of rotated factors that all but coincide."""
    if fault := indistinct_factors(correlations, names):
        yield Caution(f"{fault} Use an orthogonal rotation, or fewer factors.")


def cautions(fit: Fit, axes: bool = True) -> Iterator[str]:
    """Say where the estimates, their errors or (if ``axes``) the axes cannot be relied on."""
    yield from (alert.text for alert in fit.alerts)
    shape, quantities = fit.problem.shape, fit.problem.quantities
    if not fit.estimate.converged:
        yield (
            "The fit is not a regular maximum, so do not publish its standard errors, tests or "
            "intervals. Those of infinite or undetermined estimates are shown as n/a."
        )
        return
    # Chance correlations alone give each factor a likelihood ratio of up to about 2p.
    df = min(2 * shape.kinds.n_scores * shape.k, shape.kinds.n_pairs)
    if 2 * (fit.llf - fit.llnull) < stats.chi2.isf(0.001, df):
        yield (
            "The variables are close to independent. The loadings' norm is near its boundary of "
            "0, where standard errors, tests and intervals fail."
        )
    if shape.structure.shares_norm and quantities.communalities(fit.params)[0] > HEYWOOD:
        yield (
            "The common communality is near its boundary of 1: some variables are nearly collinear."
        )
    yield from tied_contributions(fit) if axes else ()
    if fit.covariance.is_thin:
        yield f"With only {fit.covariance.support}, standard errors tend to be too small."


def scale_notes(fit: Fit) -> Iterator[str]:
    """Say what gives a pattern's factors their scale."""
    pattern = fit.problem.pattern
    if pattern is None:
        return
    scale = "first loading is 1"
    if pattern.std_lv and fit.problem.factor_distribution.is_standard:
        scale = "variance is 1 (an outcome's residual variance)"
    elif pattern.std_lv:
        scale = "variance is 1 given the discrete variables"
    yield f"Scale (std_lv={pattern.std_lv}): unless a line says otherwise, each factor's {scale}."


def method_notes(fit: Fit) -> Iterator[str]:
    observed = "penalised" if fit.problem.structure.is_penalised else "observed"
    yield {
        "nonrobust": f"Standard errors come from the {observed} information.",
        "HC0": "Standard errors are robust to misspecification (HC0 sandwich).",
        "cluster": f"Standard errors are cluster-robust ({fit.covariance.n_groups:,} clusters).",
        "survey": (
            "Standard errors are design-based. The penalties of AIC and BIC count tr(H^-1 B) "
            "parameters: the free ones times the scaling factor."
        ),
    }[fit.covariance.kind]
    if fit.problem.structure.is_penalised:
        yield (
            f"The fit is penalised: communalities are pooled (pooling_sd={fit.problem.pooling_sd:g}"
            "). The log-likelihood, AIC and BIC leave out the penalty, "
            f"which is {fit.llf - fit.height:.2f}."
        )
    design = fit.problem.data.design
    if fit.problem.quantified and design.kinds.q:
        names = listing([*design.named("binary"), *design.named("ordinal")], most=3)
        values = "scores 0, 1, ..." if design.named("ordinal") else "0/1 values"
        yield (
            f"{names}: {values} treated as Gaussian. The log-likelihood, AIC and BIC are "
            "those of a density and cannot be compared with MixedFactor's; use "
            "compare_quantification()."
        )


def latent_notes(fit: Fit) -> Iterator[str]:
    """Name the factors' distribution and the link, unless the variables are all Gaussian."""
    problem = fit.problem
    if problem.kinds.q == 0:
        return
    text = f"The model has {DESCRIPTIONS[problem.latent]}"
    text += f" and the {problem.link} link." if problem.has_link else "."
    if problem.link != Logit.name and problem.data.design.named("nominal"):
        text += " Nominal variables are multinomial logits under either link."
    if problem.kinds.px == 0 and not problem.factor_distribution.score_errors_vary:
        text += (
            " Its score errors do not vary: all complete rows have the same, even at the ends of "
            "the scale. Under normal factors they do"
        )
        text += "." if problem.data.groups else ", and compare_latent() tests which fits better."
    yield text


def rejects_constraint(fit: Fit) -> bool:
    return fit.equality_test is not None and fit.equality_test.pvalue < 0.05


def constraint_notes(fit: Fit) -> Iterator[str]:
    """Say what the score test makes of equal communalities."""
    if (found := fit.equality_test) is None:
        return
    test = f"score test: chi-square {found.statistic:.1f} on {found.df} df, "
    test += p_phrase(found.pvalue)
    if not rejects_constraint(fit):
        yield f"Equal communalities are not rejected ({test})."
        return
    z, sides = label(found.z, fit.problem.axes.variables), []
    z = z[z.abs().round(6).sort_values(ascending=False, kind="stable").index[:5]]
    z = z[z.abs() >= min(2.0, z.abs().max())]
    for word, own in (("less", z[z < 0]), ("more", z[z > 0])):
        if len(own):
            sides.append(f"{listing(own.index)} {'has' if len(own) == 1 else 'have'} {word}")
    yield (
        f"Equal communalities are rejected ({test}). The model forces all variables to share the "
        f"same amount with the rest, but {' and '.join(sides)} in common with them. That distorts "
        f"the loadings and their tests. {pooling_advice(fit.problem)}."
    )


def attention(fit: Fit) -> list[str]:
    """Return the notes that call for attention, whichever axes are shown."""
    rejected = constraint_notes(fit) if rejects_constraint(fit) else ()
    return [*cautions(fit, axes=False), *rejected, *data_cautions(fit), *influence_notes(fit)]


def notes(fit: Fit, threshold: float | None = None, axes: bool = True) -> list[str]:
    hidden = [f"Loadings smaller than {threshold:g} in size are not shown."] if threshold else []
    return [
        *cautions(fit, axes),
        *data_notes(fit),
        *hidden,
        *method_notes(fit),
        *constraint_notes(fit),
    ]
