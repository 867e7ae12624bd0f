"""Allow no line break inside a number like 3e-5, or between a formula and its comma."""

import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

_NUMBER = re.compile(r"(\b[\d.]+e-\d+)")
_PUNCTUATION = re.compile(r"[.,;:?)]+")


def mark_numbers(app: Sphinx, doctree: nodes.document, name: str) -> None:
    for text in list(doctree.findall(nodes.Text)):
        if not isinstance(text.parent, nodes.paragraph | nodes.strong | nodes.emphasis):
            continue
        parts = [
            nodes.inline(text=part, classes=["unbroken"]) if index % 2 else nodes.Text(part)
            for index, part in enumerate(_NUMBER.split(text))
        ]
        if len(parts) > 1:
            text.parent.replace(text, parts)


def attach_punctuation(app: Sphinx, doctree: nodes.document, name: str) -> None:
    for formula in list(doctree.findall(nodes.math)):
        following = formula.next_node(descend=False, siblings=True)
        if isinstance(following, nodes.Text) and (marks := _PUNCTUATION.match(following)):
            joined = nodes.inline("", "", formula.deepcopy(), classes=["unbroken"])
            joined += nodes.Text(marks[0])
            # By position, since `replace` would take the first text that reads the same.
            place = formula.parent.index(formula)
            formula.parent[place : place + 2] = [joined, nodes.Text(following[marks.end() :])]


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("doctree-resolved", mark_numbers)
    app.connect("doctree-resolved", attach_punctuation)
    return {"parallel_read_safe": True}
