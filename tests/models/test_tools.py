"""statsmodels' own tools, on our results."""

import zipfile

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.iolib.table import SimpleTable
from statsmodels.stats import sandwich_covariance as sandwich

from mixedlv import MixedFactor


def test_sandwich_functions_respect_the_constraints(adjusted):
    groups, refit = np.arange(418) % 40, adjusted.model.fit
    clustered = refit(
        adjusted.params, cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False}
    )
    robust = refit(adjusted.params, cov_type="HC0")
    for results in (adjusted, robust):
        for theirs, ours in (
            (sandwich.cov_cluster(results, groups, False), clustered),
            (sandwich.cov_cluster_2groups(results, groups, np.arange(418), False)[0], clustered),
            (sandwich.cov_white_simple(results, False), robust),
            (sandwich.cov_hac(results, nlags=0, use_correction=False), robust),
        ):
            assert_allclose(np.sqrt(np.diag(theirs)), ours.bse, rtol=1e-4)


def test_sandwich_functions_refuse_weights(coded):
    weighted = MixedFactor(coded, freq_weights=np.arange(310) % 3).fit()
    with pytest.raises(ValueError, match="would ignore the weights"):
        sandwich.cov_cluster(weighted, np.arange(310) % 40)


def test_the_usual_arguments_of_fit(fitted):
    assert fitted.model.fit(disp=0, full_output=True).params.equals(fitted.params)
    with pytest.raises(ValueError, match="method='bfgs' is not available"):
        fitted.model.fit(method="bfgs")


@pytest.mark.parametrize("headers", [None, ["left", "right"]])
def test_an_appended_table_is_printed_and_escaped(fitted, headers):
    summary = fitted.summary()
    summary.tables.append(SimpleTable([[-1.5, "<b>"], [2, "=a_b"]], headers, ["r", "s"], "Mine"))
    assert summary.as_text().partition("Mine")[2].split("-\n")[1].split()[:3] == [
        "r",
        "-1.5",
        "<b>",
    ]
    assert "&lt;b&gt;" in summary.as_html()
    assert r"=a\_b" in summary.as_latex()
    assert "r,-1.5,<b>\ns,2,'=a_b" in summary.as_csv()


def test_sm_load_opens_a_saved_file(fitted, tmp_path):
    fitted.save(path := tmp_path / "fit.mixedlv")
    assert sm.load(path).bse.equals(fitted.bse)
    assert zipfile.ZipFile(path).testzip() is None
