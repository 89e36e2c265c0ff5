"""The site, which `make docs` builds from the root of the repository.

The pages are plain Markdown that also reads well unbuilt, so the sidebar is laid out here. A page
that is missing from it fails the build.
"""

import re

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import fishermuller

SIDEBAR = {
    "Start": "tutorial model",
    "Adaptation": "speed effects epistasis waiting fixation genealogies infinite",
    "Ecology": "change extinction strains demes branching",
    "Your data": "tables fitting experiments",
    "Large studies": "sweeps cli",
    "Results": "paper studies theory",
    "Reference": "api limits formats ../CHANGELOG",
    "Methods": "error_bars algorithm performance verification architecture",
}

project = "fishermuller"
release = fishermuller.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs", "docs/*.md", "docs/api", "docs/api/*.rst"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes = False  # which would turn --out into a dash

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fishermuller {release}"
html_show_copyright = False
html_copy_source = False


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    def tree(caption: str, paths: list[str]) -> str:
        return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *paths, "```"])

    if page == root_doc:
        for caption, names in SIDEBAR.items():
            source[0] += tree(caption, [f"docs/{name}" for name in names.split()])
    elif page == "docs/api":
        source[0] += tree("API", re.findall(r"\]\((api/\w+\.rst)\)", source[0]))


def link_names(app: Sphinx, page: nodes.document) -> None:
    """Make each `fm.name` a link to its docstring. One that has none is a warning."""
    for code in list(page.findall(nodes.literal)):
        named = re.fullmatch(r"fm\.([\w.]+)(\(.*\).*)?", code.astext(), re.DOTALL)
        if named and not isinstance(code.parent, nodes.reference | nodes.title):
            target = f"fishermuller.{named[1]}"
            link = pending_xref(refdomain="py", reftype="obj", reftarget=target, refwarn=True)
            link.source, link.line = code.parent.source, code.parent.line
            code.replace_self(link)
            link += code


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
    app.connect("doctree-read", link_names)
