"""The site, which `make docs` builds from the root of the repository.

The pages are plain Markdown that also reads well unbuilt, so the sidebar is laid out here. A page
that is missing from it fails the build.
"""

import re
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import fishermuller

SIDEBAR = {
    "Start": "tutorial model",
    "Adaptation": "speed effects epistasis genomes waiting fixation genealogies infinite",
    "Ecology": "change extinction strains modifiers demes branching",
    "Your data": "sequencing tables fitting experiments",
    "Large studies": "sweeps cli",
    "Results": "paper studies theory",
    "Reference": "api limits formats ../CHANGELOG",
    "Methods": "error_bars fit_method algorithm performance verification architecture",
}

project = "fishermuller"
release = fishermuller.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs", "docs/*.md", "docs/api", "docs/api/*.rst"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only, since docstrings quote Python's strings

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # as prose, or the words before a colon become a type
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fishermuller {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    def tree(caption: str, paths: list[str]) -> str:
        return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *paths, "```"])

    def entry(name: str) -> str:
        """A page titled "Demes: what if ...?" is listed as "Demes"."""
        title = (app.confdir / f"{name}.md").read_text("utf-8").splitlines()[0]
        return f"{title.removeprefix('# ').partition(':')[0]} <docs/{name}>"

    if page == root_doc:
        for caption, names in SIDEBAR.items():
            source[0] += tree(caption, [entry(name) for name in names.split()])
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


def shorten_defaults(*arguments: Any) -> tuple[str, str] | None:
    """Write 1e11 for 100000000000.0."""
    *_, signature, returned = arguments
    if not signature:
        return None
    return re.sub(r"\b1(0{6,})\.0\b", lambda found: f"1e{len(found[1])}", signature), returned


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
    app.connect("doctree-read", link_names)
    app.connect("autodoc-process-signature", shorten_defaults)
