"""Settings of the manual's site. docs/development.md has the command that builds it."""

import dataclasses
import inspect
import re
from pathlib import Path

from docutils import nodes
from docutils.transforms import Transform
from sphinx.util.inspect import stringify_signature

import cfnc

project = "cfnc"
release = cfnc.__version__
copyright = "2026 The cfnc developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_templates"]
templates_path = ["_templates"]
smartquotes = False  # they would spoil --flags and "names" in the docstrings
myst_heading_anchors = 3

# A name in backticks links to its page if it has one, and is set as code either way.
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give shapes, which say more
autodoc_member_order = "bysource"
# Some file systems cannot tell design from Design.
autosummary_filename_map = {f"cfnc.{n}": f"cfnc.{n}-class" for n in ("Candidates", "Design")}
numpydoc_show_class_members = False  # the template lists them

html_theme = "furo"
html_title = f"cfnc {release}"
html_show_sourcelink = False


class KeepBars(Transform):
    """In our docstrings |S| is a size, which reStructuredText would take for a substitution."""

    default_priority = 0

    def apply(self):
        for node in list(self.document.findall(nodes.substitution_reference)):
            node.replace_self(nodes.Text(node.rawsource))


def open_with_the_readme(app, page, source):
    """Put the README on the front page, with its links as they read from this folder."""
    if page == "index":
        readme = Path(app.srcdir.parent, "README.md")
        app.env.note_dependency(readme)
        text = re.sub(r"\]\((?!#|\w+:)", "](../", readme.read_text(encoding="utf-8"))
        text = re.sub(r"\[([^]]+)]\((\.\./\w+\.md)\)", r"{download}`\1 <\2>`", text)  # no page
        source[0] = text.replace("](../docs/", "](") + "\n" + source[0]


def show_fields(app, kind, name, thing, options, signature, returns):
    """A dataclass is called with its fields, even where its __new__ takes anything."""
    if kind == "class" and dataclasses.is_dataclass(thing):
        _, *parameters = inspect.signature(thing.__init__).parameters.values()
        public = inspect.Signature([one for one in parameters if not one.name.startswith("_")])
        return stringify_signature(public, show_annotation=False), None
    return None


def setup(app):
    app.connect("autodoc-process-signature", show_fields)
    app.add_transform(KeepBars)
    app.connect("source-read", open_with_the_readme)
