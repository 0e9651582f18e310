"""The command's remedies are flags that work when pasted, and each is given once."""

import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mixedlv import MixedFactor

# The command prints the library's warnings, which the suite otherwise turns into errors.
pytestmark = pytest.mark.filterwarnings("default::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.fixture
def items():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(150, 1)) + rng.normal(size=(150, 8))
    return pd.DataFrame(np.clip(np.round(scores + 3), 1, 5)).add_prefix("q")


def pasted(flag, err):
    return shlex.split(re.search(rf"({flag} .*)\.$", err, re.MULTILINE)[1])


def test_codes_with_and_without_labels_get_one_warning(run, items, tmp_path):
    gaps = items.mask(np.arange(150)[:, None] // 3 == np.arange(8))
    labels = {"q0": {-99: "Refused"}}
    gaps.fillna(-99).to_stata(tmp_path / "d.dta", write_index=False, value_labels=labels)
    status, out, err = run(None, name="d.dta")
    assert (status, err.count("\n"), err.count("'q0'")) == (0, 1, 1)
    assert "'q0' has -99, labelled 'Refused', in 3 rows; 'q1', " in err
    assert "NaN" not in out + err
    assert pasted("--na", err) == ["--na", "-99"]
    _, out, err = run(None, "--na", -99, name="d.dta")
    assert err == ""
    assert f"{MixedFactor(gaps).fit().llf:.3f}" in out


def test_a_labelled_code_that_would_be_a_level(run, items, tmp_path):
    data = items[["q0", "q1", "q2"]].assign(q0=items.q0.clip(2, 4).mask(items.index < 9, 5))
    labels = {"q0": {2: "Low", 3: "Mid", 4: "High", 5: "Don't know"}}
    pyreadstat.write_sav(data, str(tmp_path / "d.sav"), variable_value_labels=labels)
    _, out, err = run(None, "--ordinal", "q0", name="d.sav")
    assert "q0[Don't know]" in out
    assert pasted("--na", err) == ["--na", "q0=5"]
    _, out, err = run(None, "--ordinal", "q0", "--na", "q0=5", name="d.sav")
    assert f"{MixedFactor(data.replace({'q0': {5: np.nan}}), ordinal=['q0']).fit().llf:.3f}" in out
    assert err == ""
    assert "labelled" not in run(None, "--exclude", "q0", name="d.sav")[2]


def test_columns_to_leave_out_become_a_flag(run, items):
    content = items.assign(**{"it's a copy": items.q0, "twin": items.q1}).to_csv(index=False)
    status, _, err = run(content, "--exclude", "q7")
    assert (status, "drop(" in err) == (2, False)
    assert pasted("--exclude", err)[:2] == ["--exclude", "q7"]
    assert run(content, *pasted("--exclude", err))[0] == 0
    content = items.assign(k=1, m=2).to_csv(index=False)
    assert "remove k m from --columns" in run(content, "--columns", "q0", "q1", "k", "m")[2]


@pytest.mark.parametrize(
    ("flags", "as_levels"),
    [
        ([], False),
        (["--nominal", "dose"], True),
        (["--ordinal", "dose=10 mg,15 mg,20 mg"], True),
        (["--formula", "q1 + q2 + q3 ~ I(dose == '15 mg')"], True),
    ],
)
def test_a_unit_is_kept_where_the_text_is_meant(run, items, flags, as_levels):
    dose = (items.q0.clip(2, 4) * 5).map("{:g} mg".format)
    status, out, err = run(items[["q1", "q2", "q3"]].assign(dose=dose).to_csv(index=False), *flags)
    assert (status, "15 mg" in out, "without its unit" not in err) == (0, as_levels, as_levels)


def test_dates_and_lists_are_left_out(run, items, tmp_path):
    pyreadstat.write_dta(items, str(tmp_path / "d.dta"), variable_format={"q0": "%tbsp"})
    assert "q0: dates or times" in run(None, name="d.dta")[1]
    items.assign(tags=[[1, 2]] * 150).to_parquet(tmp_path / "d.parquet")
    assert "tags: lists or records" in run(None, name="d.parquet")[1]


def test_the_report_gives_the_flag_for_a_code(run, items, tmp_path):
    content = items.assign(q0=items.q0.mask(items.index < 3, -99)).to_csv(index=False)
    assert run(content, "--report", tmp_path / "r.html")[0] == 0
    page = re.sub("<img.*?>", "", (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert ("give it to --na" in page, "NaN" in page) == (True, False)


@pytest.mark.parametrize(
    ("cell", "flags"),
    [
        ("refused", []),
        ("inf", []),
        ("9", ["--ordinal", "q0=1,2,3,4,5"]),
        ("-1", ["--formula", "np.sqrt(q0) + q1 + q2"]),
    ],
)
def test_errors_give_the_flag_for_a_gap(run, items, cell, flags):
    content = items.assign(q0=items.q0.astype(str).mask(items.index < 3, cell)).to_csv(index=False)
    status, _, err = run(content, *flags)
    assert (status, "--na" in err, "to NaN" in err or "with NaN" in err) == (2, True, False)
    assert run(content, *flags, "--na", cell)[0] == 0


def test_stray_text_among_stored_numbers_gets_the_flag(run, items, tmp_path):
    items.assign(q0=items.q0.astype(str).mask(items.index < 3, "refused")).to_parquet(
        tmp_path / "d.parquet"
    )
    status, _, err = run(None, "--columns", "q0", "q1", "q2", name="d.parquet")
    assert (status, "--na" in err, "NaN" in err) == (2, True, False)
    assert run(None, "--columns", "q0", "q1", "q2", "--na", "refused", name="d.parquet")[0] == 0
