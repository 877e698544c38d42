"""Sphinx's settings for `make docs`. The README is the first page, and its lists give the order of the others."""

import re

from pygments.lexers.special import TextLexer

from afsep import __version__

project, release = "afsep", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "README", ["README.md", "docs/*.md", "docs/*.rst", "models/*.md"]
html_theme, html_title = "furo", f"afsep {__version__}"
html_show_copyright = html_copy_source = html_use_index = False
myst_heading_anchors = 4
default_role, highlight_language = "code", "text"
autodoc_typehints, autodoc_member_order, napoleon_use_ivar = "none", "bysource", True


def add_contents(app, name, source):
    """A page that no list under "Manual" links to fails the build, since a reader could not find it."""
    if name == root_doc:
        for caption, text in re.findall(r"(?ms)^### (.*?)$(.*?)(?=^#|\Z)", source[0].partition("\n## Manual\n")[2]):
            pages = dict.fromkeys(re.findall(r"\]\((docs/[\w-]+)\.(?:md|rst)\)", text))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n" + "\n".join(pages) + "\n```\n"
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n:caption: Model cards\nmodels/*\n```\n"


def keep_formulas(app, what, name, thing, options, lines):
    """Docstrings are plain text: an indented line between blank ones is a formula, and bars are norms."""
    text = re.sub(r"\n\n( {4,}\S.*(?:\n {4,}\S.*)*)(?=\n\n|\n?\Z)", r"\n\n::\n\n\1", "\n".join(lines))
    lines[:] = [line if re.match(" {4}", line) else line.replace("|", r"\|") for line in text.split("\n")]


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", keep_formulas, priority=400)  # before Napoleon indents its sections
