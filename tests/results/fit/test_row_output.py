import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from mixedlv import MixedFactor, QuantifiedFactor, datasets

from ...support import Oracle, draw_from, questionnaire, with_gaps

INDICATORS = ["hepato", "bili", "spiders", "albumin", "copper", "ascites"]


@pytest.mark.filterwarnings("ignore:No indicator is observed")
def test_rows_with_random_gaps_equal_brute_force(adjusted, pbc):
    new = pbc[:60].copy()
    new[INDICATORS] = with_gaps(new[INDICATORS], 0.45, seed=0)
    new.loc[0, INDICATORS] = np.nan
    values = new[INDICATORS].assign(bili=np.log(new.bili), copper=np.log(new.copper)).to_numpy()
    exog, oracle = adjusted.model.exog[:60], Oracle(adjusted)
    expected = zip(*map(oracle.row, values, exog), strict=True)
    methods = (
        adjusted.loglikeobs,
        adjusted.factor_scores,
        adjusted.factor_scores_bse,
        adjusted.impute,
    )
    for method, truth in zip(methods, expected, strict=True):
        assert_allclose(method(new), np.array(truth), atol=1e-10)
    predicted = adjusted.predict(new)
    for j in range(6):
        hidden = np.where(np.arange(6) == j, np.nan, values)
        truth = [oracle.row(*row)[3][j] for row in zip(hidden, exog, strict=True)]
        assert_allclose(predicted.iloc[:, j], truth, atol=1e-10)


@pytest.mark.parametrize("method", ["factor_scores", "factor_scores_bse", "loglikeobs", "predict"])
def test_a_row_is_the_same_alone_in_a_batch_and_reordered(adjusted, pbc, method):
    method, named = getattr(adjusted, method), pbc.set_index("p" + pbc.id.astype(str))
    batch = method(named)
    assert batch.index.equals(named.index)
    assert_allclose(batch, method(), atol=1e-12)
    for row in ("p3", "p400"):
        for alone in (named.loc[[row]].iloc[:, ::-1], named.loc[row], named.loc[row].to_dict()):
            assert_allclose(method(alone), batch.loc[[row]], atol=1e-12)
    assert method(named[:0]).shape == (0, *batch.shape[1:])


@pytest.mark.filterwarnings("ignore:No indicator is observed")
def test_empty_rows_keep_their_place_and_are_not_counted(coded):
    padded = coded.reindex(range(-2, 312))
    results = MixedFactor(padded).fit()
    assert results.nobs == 310
    assert results.llf == pytest.approx(MixedFactor(coded).fit().llf)
    assert results.factor_scores().index.equals(padded.index)
    assert results.loglikeobs()[-1] == 0
    assert_allclose(results.impute().loc[-1], results.implied_mean)


def test_dropped_rows_are_left_out(fitted, coded):
    assert fitted.factor_scores().index.equals(coded.index)


def test_new_rows_must_fit_the_training_coding(adjusted, pbc):
    for change, message in [
        ({"hepato": 2}, "'hepato' has 2.*levels 0 and 1"),
        ({"sex": "x"}, "'sex' has the level 'x'"),
        ({"albumin": "high"}, "'albumin' has 'high'"),
        ({"albumin": np.inf}, "'albumin' is infinite"),
    ]:
        with pytest.raises(ValueError, match=message):
            adjusted.predict(pbc[:3].assign(**change))
    with pytest.raises(ValueError, match="no column 'copper'"):
        adjusted.predict(pbc.drop(columns="copper"))


def test_a_new_row_without_a_covariate_is_nan_with_a_warning(adjusted, pbc):
    new = pbc[:3].assign(age=[50, np.nan, 60])
    with pytest.warns(ValueWarning, match="lack of a covariate in 1 row"):
        scores, filled = adjusted.factor_scores(new), adjusted.impute(new)
    assert list(scores["F1"].isna()) == [False, True, False]
    assert_allclose(filled["albumin"], new.albumin)


def test_an_extreme_outlier_has_a_finite_likelihood(fitted, pbc):
    new = pbc[:2].assign(bili=1e300, hepato=[1, np.nan])
    assert np.isfinite(fitted.loglikeobs(new)).all()
    assert np.isfinite(fitted.predict(new)).all(axis=None)


def test_a_row_lacking_40_of_50_binaries():
    data = questionnaire(500, 50, 2, seed=2, px=2)
    data.iloc[0, 12:] = np.nan
    results = MixedFactor(data, n_factors=2).fit(n_starts=1)
    assert results.converged
    # The chain rule of probability, on one of the gaps.
    filled = data.iloc[[0, 0]].assign(v30=[0, 1])
    joint, marginal = np.exp(results.loglikeobs(filled)), np.exp(results.loglikeobs()[0])
    assert joint.sum() == pytest.approx(marginal, rel=1e-7)
    assert results.impute().loc[0, "v30"] == pytest.approx(joint.iloc[1] / marginal, abs=1e-7)


def test_fiml_recovers_the_truth_where_deletion_is_biased():
    truth = np.full((6, 1), 0.8)
    data = draw_from(truth, 3, 8000, seed=0)
    lost = (data.x0 > 1) & (np.random.default_rng(1).random(8000) < 0.9)
    data.loc[lost, ["x1", "y0"]] = np.nan
    fiml, listwise = (MixedFactor(data, missing=how).fit() for how in ("fiml", "drop"))
    assert abs(fiml.norm - 0.8) < 2.5 * fiml.norm_bse
    assert (fiml.intercepts[:3].abs() < 2.5 * fiml.intercepts_bse[:3]).all()
    assert abs(listwise.norm - 0.8) > 8 * listwise.norm_bse


@pytest.mark.parametrize("cls", [MixedFactor, QuantifiedFactor])
def test_simulation_has_the_implied_moments(cls, pbc):
    results = cls.from_formula("hepato + np.log(bili) + spiders + albumin ~ age", pbc).fit()
    drawn = results.simulate(200_000, seed=0)
    assert list(drawn) == [*results.loadings.index, "age"]
    assert_allclose(drawn.mean()[:4], results.implied_mean, atol=0.008)
    assert_allclose(drawn.corr().iloc[:4, :4], results.implied_corr, atol=0.008)
    pd.testing.assert_frame_equal(results.simulate(5, 1), results.simulate(5, 1))
    assert results.simulate(data=pbc[7:9]).age.equals(pbc.age[7:9])
    assert np.isfinite(results.loglikeobs(drawn[:5].round())).all()


def test_our_own_output_reads_back_whatever_the_coding(pbc):
    data = pbc[:312].assign(hepato=pbc.hepato + 1)
    formula = "np.log(bili) + hepato + sex + C(spiders, Treatment(1))"
    results = MixedFactor.from_formula(formula, data).fit()
    assert_allclose(results.factor_scores(results.impute(data[:3])), results.factor_scores()[:3])
    adjusted = MixedFactor.from_formula(formula + " ~ C(trt)", data).fit()
    assert np.isfinite(adjusted.loglikeobs(adjusted.simulate(9, seed=0))).all()


def test_scoring_a_row_without_answers_is_warned_of():
    results = MixedFactor(datasets.load_lsat7(), latent="normal").fit()
    with pytest.warns(ValueWarning, match="No indicator is observed in 1 row"):
        scores = results.factor_scores(np.array([[np.nan] * 5, [1, 0, 1, np.nan, 1]]))
    assert scores.F1[0] == pytest.approx(0, abs=1e-9)
