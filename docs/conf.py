"""Sphinx's settings for the manual: ``make docs``."""

import lotbench

project = "lotbench"
author = "The lotbench developers"
copyright = "the lotbench developers"
release = lotbench.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # so that equations need no network
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_default_options = {"members": True, "exclude-members": "model_config"}
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"lotbench {release}"


def list_fields(app, what, name, described, options, lines):
    """Add an instance type's fields, with their descriptions, to its docstring."""
    if what != "class":
        return
    lines.append("")
    for key, field in getattr(described, "model_fields", {}).items():
        default = "" if field.is_required() else f" By default ``{field.default!r}``."
        lines.append(f":{key}: {field.description}{default}")


def leave_out_pydantic(app, what, name, signature_of, options, signature, returned):
    """The signature that pydantic makes would repeat the fields, with all their validators."""
    return ("", None) if what == "class" and hasattr(signature_of, "model_fields") else None


def link_to_benchmarks(app, page, source):
    """As Markdown, the pages link to the benchmarks' own README. The site includes it as a page."""
    source[0] = source[0].replace("](../benchmarks/README.md", "](benchmarks.md")


def setup(app):
    from pygments.lexers.special import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", list_fields)
    app.connect("autodoc-process-signature", leave_out_pydantic)
    app.connect("source-read", link_to_benchmarks)
