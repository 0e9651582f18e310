"""The public names are those that are pinned, and each has a docstring whose examples run."""

import doctest
import inspect
import re
import typing

import pytest
from matplotlib import pyplot as plt

import mixedlv
from mixedlv import ConfirmatoryFactor, GaussianGrassmann, MixedFactor, QuantifiedFactor, datasets

from .support import ROOT

MODULES = {"mixedlv": mixedlv, "mixedlv.datasets": datasets}


def read_pinned():
    """Return the names under each heading of ``public_names.txt``."""
    text = re.sub(r"^#.*\n", "", (ROOT / "tests/public_names.txt").read_text(), flags=re.MULTILINE)
    blocks = (block.split() for block in text.strip().split("\n\n"))
    return {owner.removesuffix(":"): names for owner, *names in blocks}


PINNED = read_pinned()


@pytest.fixture(scope="module")
def owners():
    """The public modules, and an object of each public class, by name."""
    results = MixedFactor(items := datasets.load_lsat7()).fit()
    line, bfi = "warm =~ A2 + A3 + A4 + A5", datasets.load_bfi()
    grouped = ConfirmatoryFactor.from_formula(line, bfi, groups="gender").fit()
    found = [results, results.model, QuantifiedFactor(items), results.summary()]
    found += [results.model.screen(), results.model.select_n_factors([1])]
    found += [results.compare_latent(), results.compare_quantification()]
    found += [results.test_equal_communalities(), results.score_test_communalities()]
    found += [results.bootstrap(2), results.get_influence(), results.distribution()]
    found += [results.rotate(), standardized := results.standardize(), standardized.rotate()]
    found += [standardized.bootstrap(2), grouped, grouped.model, grouped.bootstrap(2)]
    found += [grouped.dif(), grouped.model.test_invariance()]
    found += [grouped.group(1), grouped.group(1).standardize()]
    return MODULES | {type(one).__name__: one for one in found}


def public_names(owner):
    return owner.__all__ if inspect.ismodule(owner) else [n for n in dir(owner) if n[0] != "_"]


def documented(owner):
    """Yield by name whatever should have a docstring: the owner, its methods and its properties."""
    holder = owner if inspect.ismodule(owner) else type(owner)
    yield holder.__name__, holder
    for name in public_names(owner):
        member = getattr(holder, name, None)
        if callable(member) or isinstance(member, property):
            yield f"{holder.__name__}.{name}", member


def sections(doc):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{4,}\n", doc, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """Return the names in a numpydoc section that have a description below them."""
    headers = re.findall(r"^(\S.*)\n {4}\S", section, flags=re.MULTILINE)
    return {name.strip("* ") for header in headers for name in header.split(" : ")[0].split(",")}


def hints(member):
    function = getattr(member, "fget", member)
    return typing.get_type_hints(function) if inspect.isroutine(function) else {}


def faults(member):
    """Yield what a docstring lacks. A property or a warning needs only a summary."""
    if not (doc := inspect.getdoc(member)):
        yield "a docstring"
        return
    is_class = inspect.isclass(member)
    if not callable(member) or (is_class and issubclass(member, Warning)):
        return
    parts, returned = sections(doc), hints(member).get("return")
    is_only_returned = is_class and not hasattr(member, "fit") and member is not GaussianGrassmann
    if not is_only_returned and returned is not typing.NoReturn:
        arguments = set(inspect.signature(member).parameters) - {"self"}
        listed = described(parts.get("Parameters", ""))
        yield from (f"a description of {name}" for name in sorted(arguments - listed))
        yield from (f"the argument {name}" for name in sorted(listed - arguments))
    returns_something = not is_class and returned not in (type(None), typing.NoReturn)
    if returns_something and not described(parts.get("Returns", "")):
        yield "Returns, with a description"
    if ">>> " not in parts.get("Examples", ""):
        yield "Examples"


def test_the_public_names_are_those_pinned(owners):
    assert {name: sorted(public_names(owner)) for name, owner in owners.items()} == PINNED


def test_every_class_that_is_returned_is_pinned(owners):
    def classes(hint):
        yield from [hint] if inspect.isclass(hint) else []
        for argument in typing.get_args(hint):
            yield from classes(argument)

    for owner in owners.values():
        for name, member in documented(owner):
            for cls in classes(hints(member).get("return")):
                if cls.__module__.startswith("mixedlv"):
                    assert any(isinstance(one, cls) for one in owners.values()), name


def test_the_reference_has_every_class_and_function():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/api/*.md"))
    exported = {f"{module}.{name}" for module in MODULES for name in PINNED[module]}
    returned = PINNED.keys() - MODULES.keys() - set(mixedlv.__all__)
    expected = returned | exported - {"mixedlv.__version__", "mixedlv.datasets"}
    assert sorted(re.findall(r"^```\{api\} (\S+)", pages, flags=re.MULTILINE)) == sorted(expected)


@pytest.mark.parametrize("name", PINNED)
def test_docstrings_are_complete(name, owners):
    owner = owners[name]
    members = dict(documented(owner))
    lacking = [
        f"{own} lacks {fault}" for own, member in members.items() for fault in faults(member)
    ]
    if name not in MODULES:
        docs = (sections(inspect.getdoc(base) or "") for base in type(owner).__mro__)
        listed = set().union(*(described(doc.get("Attributes", "")) for doc in docs))
        plain = [own for own in public_names(owner) if f"{name}.{own}" not in members]
        lacking += [f"{name} lacks {own} under Attributes" for own in plain if own not in listed]
    assert not lacking, "\n".join(lacking)


@pytest.fixture(scope="module")
def tried():
    """The docstrings that have been run: many classes inherit the same ones."""
    return set()


@pytest.mark.parametrize("name", PINNED)
def test_examples(name, owners, tried, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(verbose=False), []
    for own, member in documented(owners[name]):
        if (doc := inspect.getdoc(member) or "") not in tried:
            tried.add(doc)
            runner.run(
                doctest.DocTestParser().get_doctest(doc, {}, own, None, 0), out=report.append
            )
            plt.close("all")
            assert not list(tmp_path.iterdir()), f"{own} leaves a file behind"
    assert not report, "".join(report)
