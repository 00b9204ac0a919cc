"""Sphinx's settings for the site, which ``python run.py docs`` builds.

The source folder is the repository itself, so that one relative link works here and on a code host.
"""

import re

import bayesuq

project, release = "bayesuq", bayesuq.__version__
copyright = "The bayesuq developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "examples/**", "experiments/**"]
exclude_patterns = [".*", "**/.*", "docs/_build", "experiments/cache"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `run.py notebooks` executes them; the site shows what they stored.
nb_merge_streams = True

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]  # It allows several names on a line.
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "bayesuq"
html_extra_path = ["_site/index.html"]
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]
html_copy_source = False

#: The pages that the menu shows beneath another.
BENEATH = {
    "docs/tutorials": ["/examples/notebooks/*", "/examples/*/README"],
    "docs/performance": ["/experiments/results/README"],
}
#: These pages have their own folder's pages beneath them, in the order of their links.
OVERVIEWS = {"docs/methods": r"methods/(?!references)\w+\.md", "docs/api/index": r"\w+\.rst"}


def toctree(entries, *options):
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *entries, "```", ""])


def add_menu(app, page, source):
    """Make the menu from the pages' own links, since a code host would show a toctree as code."""
    text = source[0]
    if page == root_doc:
        for part, links in re.findall(r"^\| (\w+) \| (\[.*)", text.split("## Manual")[1], re.M):
            entries = [
                f"{title} <{path}>" for title, path in re.findall(r"\[(.*?)\]\((.*?)\)", links)
            ]
            source[0] += toctree(entries, f":caption: {part}")
    elif page in OVERVIEWS:
        source[0] += toctree(dict.fromkeys(re.findall(rf"\]\(({OVERVIEWS[page]})\)", text)))
    elif page in BENEATH:
        source[0] += toctree(BENEATH[page], ":glob:")


def setup(app):
    app.connect("source-read", add_menu)
