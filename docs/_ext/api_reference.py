"""The directive ``api``, which describes a public class or function from its docstrings.

numpydoc formats each docstring. autodoc is not used, as it names a class by the path from which it
is imported, and most classes that methods return have no public one.
"""

import inspect
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import Any

from api_members import REFUSED, Member, members_by_topic
from docutils import nodes
from docutils.parsers.rst import Parser
from docutils.utils import new_document
from numpydoc.docscrape_sphinx import SphinxDocString
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import mixedlv

# Where a name in a docstring is sought, if it is no member of the class that is being described.
_SCOPES = ("mixedlv", "mixedlv.MixedFactorResults", "mixedlv.MixedFactor")


@cache
def _classes() -> dict[str, type]:
    """Return by name the exported classes, and those that a method may return."""
    places = ("mixedlv._results.", "mixedlv._report.tables.summary")
    found = {
        name: cls
        for path, module in list(sys.modules.items())
        if path.startswith(places)
        for name, cls in inspect.getmembers(module, inspect.isclass)
        if cls.__module__ == path
    }
    return found | dict(inspect.getmembers(mixedlv, inspect.isclass))


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"   {line}" for line in lines]


def _signature(function: Any, has_self: bool = False) -> str:
    """Return the arguments without their annotations: the docstring has the types, in words."""
    given = list(inspect.signature(function).parameters.values())[has_self:]
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in given]))


def _formatted(doc: str) -> list[str]:
    links = {name: f":py:class:`{name}`" for name in _classes()}
    config = {"xref_param_type": True, "xref_aliases": links, "xref_ignore": "all"}
    parsed = SphinxDocString(doc, config=config)
    parsed["Attributes"] = []  # they are listed with the other members
    return [*str(parsed).splitlines(), ""]


def _table(topic: str, members: list[Member]) -> Iterator[str]:
    """List the members. An estimate shares a row with its errors, as do refusals of one wording."""
    if topic == REFUSED:
        by_summary = attrgetter("summary")
        rows = [list(row) for _, row in groupby(sorted(members, key=by_summary), by_summary)]
    else:
        rows = [list(row) for _, row in groupby(members, lambda m: m.name.removesuffix("_bse"))]
    yield from (f".. rubric:: {topic}", "")
    yield from (".. list-table::", "   :class: members", "   :widths: 40 60", "")
    for row in rows:
        yield "   * - " + ", ".join(map(_link, row))
        yield f"     - {row[0].summary}"
    yield ""


def _has_entry(member: Member) -> bool:
    return member.is_callable or not member.only_refuses


def _link(member: Member) -> str:
    role = "meth" if member.is_callable else "attr"
    return f":py:{role}:`{member.name}`" if _has_entry(member) else f"``{member.name}``"


def _entry(member: Member) -> Iterator[str]:
    signature = _signature(member.value, member.kind == "method") if member.is_callable else ""
    yield f".. py:{member.kind}:: {member.name}{signature}"
    if member.type_in_words:
        yield f"   :annotation: : {member.type_in_words}"
    if member.only_refuses:
        yield "   :no-contents-entry:"
    yield ""
    yield from _indented(_formatted(member.doc))


def _class(name: str, cls: type, is_exported: bool) -> Iterator[str]:
    is_built_by_users = is_exported and not issubclass(cls, Warning) and not hasattr(cls, "summary")
    yield from (f".. py:class:: {name}{_signature(cls) if is_built_by_users else ''}", "")
    yield from _indented(_formatted(inspect.getdoc(cls) or ""))
    topics = members_by_topic(cls)
    for topic, members in topics.items():
        yield from _indented(_table(topic, members))
    if topics:
        yield from _indented([".. rubric:: Each member in full", ""])
    for members in topics.values():
        for member in filter(_has_entry, members):
            yield from _indented(_entry(member))


def _described(path: str) -> Iterator[str]:
    """Describe ``mixedlv.Name``, or by its bare name a class that is returned but not exported."""
    module, _, name = path.rpartition(".")
    target = getattr(sys.modules[module], name) if module else _classes()[name]
    yield from (f".. py:currentmodule:: {module or None}", "")
    if inspect.isclass(target):
        yield from _class(name, target, is_exported=bool(module))
    else:
        yield from (f".. py:function:: {name}{_signature(target)}", "")
        yield from _indented(_formatted(inspect.getdoc(target) or ""))


class Api(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()  # the docstrings may have changed, though the page has not
        # The page is Markdown, so reStructuredText needs a parser and a document of its own.
        (path,) = self.arguments
        document = new_document(f"docstrings of {path}", self.state.document.settings)
        text = "\n".join([f".. default-role:: {self.config.default_role}", "", *_described(path)])
        Parser().parse(text, document)
        return document.children


def _seek_further(app: Sphinx, env: Any, node: Any, content: nodes.Element) -> nodes.Element | None:
    if node["refdomain"] == "py":
        for scope in _SCOPES:
            target = f"{scope}.{node['reftarget']}"
            arguments = env, node["refdoc"], app.builder, "obj", target, node, content
            if link := env.domains["py"].resolve_xref(*arguments):
                return link
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("api", Api)
    app.connect("missing-reference", _seek_further)
    return {"parallel_read_safe": True}
