"""Sphinx settings. `docs/build_site.py` collects the pages and then runs Sphinx with this file."""

import neurozoo

project = "neurozoo"
release = neurozoo.__version__

# The site must work without a network, so there is no intersphinx here, and no fonts or scripts from elsewhere.
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

default_role = "literal"  # docstrings mark code with single backticks, as Markdown does
myst_heading_anchors = 3  # so that a link to a section is written as on GitHub
smartquotes = False  # it would turn the two hyphens of a flag into a dash

napoleon_numpy_docstring = False
napoleon_use_ivar = True
autodoc_inherit_docstrings = False  # the text of a base class's method is often untrue of a method that replaces it
autodoc_typehints = "none"  # most annotations are aliases that expand to several lines
python_maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"neurozoo {release}"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser may not fetch the summaries from file://
