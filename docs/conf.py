"""The site's settings. From the checkout: `sphinx-build -W -c docs . build/site`.

The whole checkout is the source, so that a link means the same on the site and in the repository.
"""

import re
import shutil
from pathlib import Path

from pygments.lexers import TextLexer

import ql_jumpou

project, release = "ql-jumpou", ql_jumpou.__version__
project_copyright = "the ql-jumpou contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**"]
html_theme, html_title = "furo", f"{project} {release}"

default_role = "code"
myst_heading_anchors = 3
nb_execution_mode, nb_execution_raise_on_error = "force", True
nb_execution_timeout = 300  # The first price compiles the kernels.
nb_execution_in_temp = True
autodoc_member_order, autodoc_typehints = "bysource", "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True


def add_contents(app, name, source):
    """The README's table of the manual is also the site's menu."""
    if name == root_doc:
        pages = re.findall(r"^\| \[([^]]+)\]\((docs/[^)]+)\.\w+\)", source[0], re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n{entries}CHANGELOG\nCONTRIBUTING\n```\n"


def add_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_front_page)
