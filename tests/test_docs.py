"""The manual's examples run, and print what the manual shows."""

import doctest
import re
import runpy
import shlex
import sys

import pytest
from matplotlib import pyplot as plt

from mixedlv._cli import main
from mixedlv._cli.arguments import parser

from .support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


def as_case(page):
    is_long = page.parent.name == "tutorials" and page.stem in ("clinical", "confirmatory")
    return pytest.param(
        page, id=page.relative_to(ROOT).as_posix(), marks=[pytest.mark.slow] * is_long
    )


@pytest.mark.parametrize("page", list(map(as_case, PAGES)))
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(encoding="utf-8"), {}
    for code, shown in EXAMPLE.findall(text):
        exec(code, scope)
        printed, flags = capsys.readouterr().out, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        shown = re.sub(r"\d+ of \d+(?=\s+starts)", "...", shown)  # which rounding can change
        assert doctest.OutputChecker().check_output(shown, printed, flags), printed
    plt.close("all")
    for command in re.findall(r"(?:^|/)mixedlv (--dataset .*)", text, re.MULTILINE):
        assert main(shlex.split(command)) == 0
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("study", ["hiv", "correlations", "sampling"])
@pytest.mark.slow
def test_study_at_a_small_size(study, tmp_path, monkeypatch, request):
    if study == "hiv":
        request.getfixturevalue("hiv")
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    monkeypatch.setattr(sys, "argv", ["study", "--small", "--out", str(tmp_path)])
    runpy.run_path(str(ROOT / f"docs/examples/study_{study}.py"), run_name="__main__")
    assert (tmp_path / f"{study}.png").stat().st_size > 0


@pytest.mark.parametrize(
    "study",
    [
        "categories",
        "axes",
        "tests",
        "pooling",
        "pooled_indices",
        "indices",
        "invariance",
        "survey",
        "normal",
        "latent",
        "dif",
        "scales",
    ],
)
@pytest.mark.slow
def test_study_without_a_figure(study, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    monkeypatch.setattr(sys, "argv", ["study", "--small"])
    runpy.run_path(str(ROOT / f"docs/examples/study_{study}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert "nan" not in printed.lower()


def test_every_flag_is_documented():
    manual = "".join(
        (ROOT / f"docs/how-to/{p}.md").read_text("utf-8") for p in ("command", "files")
    )
    assert all(flag in manual for flag in re.findall(r"--[a-z-]+", parser().format_help()))
