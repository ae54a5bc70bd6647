"""The manual as a site: `python -m sphinx -W docs build/site`."""

import sys
from pathlib import Path

import glmort

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "glmort"
release = glmort.__version__
copyright = "2026, the glmort developers"

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_nb",
    "docs.site.hooks",
]
templates_path = ["site/templates"]
exclude_patterns = ["site", "_build"]
# `name` in a docstring is code, as it is in Markdown.
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# The tests run the notebooks; the site shows their stored outputs.
nb_execution_mode = "off"

autodoc_typehints = "none"
autodoc_member_order = "groupwise"
maximum_signature_line_length = 90
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
add_module_names = False

html_theme = "pydata_sphinx_theme"
html_title = "glmort"
html_static_path = ["site/static"]
html_css_files = ["glmort.css"]
html_math_renderer = "mathml"
html_show_sourcelink = False
html_sidebars = {"index": [], "getting-started": []}
# The figures have white backgrounds.
html_context = {"default_mode": "light"}
html_theme_options = {"navbar_end": [], "show_toc_level": 2, "footer_end": []}
