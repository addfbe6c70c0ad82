"""How `make docs` builds the README and these pages into a site that needs no network."""

import re
import shutil
from dataclasses import fields as dataclass_fields
from dataclasses import is_dataclass
from importlib.metadata import version as installed
from pathlib import Path
from types import FunctionType
from typing import get_args

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

import maintopt
from maintopt.display import Displayed

project = "maintopt"
release = installed("maintopt")

# The source is the whole checkout, so that links between pages are the same as on disk.
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/**.md",
    "maintopt/data/published/README.md",
]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False
# As a plain section, in which the words before a colon are not taken for a type.
napoleon_custom_sections = ["Returns"]
autodoc_member_order = "bysource"
add_module_names = False
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
default_role = "literal"

html_theme = "furo"
html_title = "maintopt"
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"


def _contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar lists the pages in the order of the README's tables."""
    if page != root_doc:
        return
    linked = re.findall(r"(?m)^\| \[[^]]*\]\((docs/[^)#]*)\.md\)", source[0])
    pages = list(dict.fromkeys([*linked, *sorted(app.env.found_docs - {root_doc})]))
    models = [name for name in pages if name.startswith("docs/models/")]
    for caption, names in (("Manual", [p for p in pages if p not in models]), ("Models", models)):
        source[0] += "\n".join(["\n\n```{toctree}", ":hidden:", f":caption: {caption}", *names])
        source[0] += "\n```\n"


def _reference(app: Sphinx, page: str, source: list[str]) -> None:
    """The API page ends with every public name, so that none can be left out."""
    if page != "docs/api":
        return
    public = {name: getattr(maintopt, name) for name in maintopt.__all__}
    classes = {name: it for name, it in public.items() if isinstance(it, type)}
    models = [name for name, it in classes.items() if maintopt.Formulation in it.__mro__[1:]]
    functions = [name for name in public if name not in classes]
    returned = [_returned_by(public[name]) for name in functions]
    returned += [*Displayed.__subclasses__(), *maintopt.Result.__subclasses__()]
    fields = "\n   :members:\n   :undoc-members:"
    sections = {
        "Functions": [f"autofunction:: maintopt.{name}" for name in functions],
        "Toolkit": [f"autofunction:: maintopt.toolkit.{name}" for name in maintopt.toolkit.__all__],
        "Results": [f"autoclass:: {_path(kind)}(){fields}" for kind in _with_parts(returned)],
        "Models": [f"autoclass:: maintopt.{name}()" for name in models],
        "Other classes": [
            f"autoclass:: maintopt.{name}()\n   :members:\n   :exclude-members: model_config"
            for name, it in classes.items()
            if name not in models and it not in returned
        ],
    }
    for title, directives in sections.items():
        body = "\n".join(f".. {directive}\n" for directive in directives)
        source[0] += f"\n## {title}\n\n```{{eval-rst}}\n{body}```\n"


def _returned_by(function: FunctionType) -> object:
    annotation = function.__annotations__["return"]
    return function.__globals__.get(annotation) if isinstance(annotation, str) else annotation


def _with_parts(annotations: list[object]) -> list[type]:
    """Our classes that these annotations name, each followed by those of its fields."""
    found: list[type] = []
    for kind in annotations:
        if isinstance(kind, type) and kind.__module__.startswith("maintopt."):
            fields = dataclass_fields(kind) if is_dataclass(kind) else ()
            public = [field.type for field in fields if not field.name.startswith("_")]
            found += [kind, *_with_parts(public)]
        else:
            found += _with_parts(list(get_args(kind)))
    return list(dict.fromkeys(found))


def _path(kind: type) -> str:
    home = "maintopt" if kind.__name__ in maintopt.__all__ else kind.__module__
    return f"{home}.{kind.__name__}"


def _plurals(app: Sphinx, what: str, name: str, obj: object, _: object, lines: list[str]) -> None:
    """Docstrings write `Param`s as Markdown does, where reStructuredText wants a break."""
    lines[:] = [re.sub(r"(`\w+`)(?=\w)", r"\1\\ ", line) for line in lines]


def _mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML by themselves, where MathJax would come from another host."""
    block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if block else "inline")
    if left := re.search(r"\\[a-zA-Z]+", markup):
        logging.getLogger(__name__).warning("unknown command %s", left[0], location=node)
    writer.body.append(f'<div style="overflow: auto hidden">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def _front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("source-read", _contents)
    app.connect("source-read", _reference)
    app.connect("autodoc-process-docstring", _plurals)
    app.add_lexer("csv", TextLexer)
    app.connect("build-finished", _front_page)
