"""Builds the manual as a site. The README is its first page, and the README's tables of pages are its contents."""

import inspect
import re
import shutil
from pathlib import Path

import robsyn
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.verdict import Witness
from robsyn.study.study import Results, Study
from robsyn.study.summary import Summary
from robsyn.verification.requirements import Requirement

project, release = "robsyn", robsyn.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*/*.md"]
myst_heading_anchors = 4
default_role = "literal"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
smartquotes = False
html_theme = "furo"
html_title = f"robsyn {release}"
html_show_copyright = html_copy_source = False
# Summaries are fetched, which a browser forbids for a site that is opened from disk.
html_show_search_summary = False


def contents(readme: str) -> str:
    """A hidden table of contents for each subsection of the README's last section."""
    trees = []
    for part in readme.partition("\n## The manual\n")[2].split("\n### ")[1:]:
        pages = re.findall(r"^\| \[([^\]]+)\]\(([\w/-]+)\.md\)", part, re.M)
        entries = "\n".join(f"{title} <{page}>" for title, page in pages)
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n{entries}\n```")
    return "\n\n".join(trees)


def docstrings() -> str:
    """Each public name, and then each class that only appears as a result."""
    public = {f"robsyn.{name}": getattr(robsyn, name) for name in robsyn.__all__}
    returned = {each.__annotations__.get("return") for each in public.values() if inspect.isfunction(each)}
    returned |= {Certificate, Requirement, Results, Study, Summary, Witness}
    ours = [each for each in returned - set(public.values()) if getattr(each, "__module__", "").startswith("robsyn.")]
    results = {f"{each.__module__}.{each.__name__}": each for each in sorted(ours, key=lambda each: each.__name__)}
    return "\n\n".join(map(section, ("Functions and classes", "Results"), (public, results)))


def section(title: str, objects: dict[str, object]) -> str:
    entries = (
        f".. autoclass:: {path}\n   :members:" if inspect.isclass(each) else f".. autofunction:: {path}"
        for path, each in objects.items()
    )
    return f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```"


def extend_page(app, page, source):
    if page == root_doc:
        source[0] += "\n" + contents(source[0])
    elif page == "docs/reference":
        source[0] += "\n" + docstrings()


def keep_bars(app, kind, name, subject, options, lines):
    """In a docstring |G| is a magnitude, which reStructuredText would read as a substitution."""
    lines[:] = [
        line if ">>>" in line else re.sub(r"`[^`]*`|(\|)", lambda m: "\\|" if m[1] else m[0], line) for line in lines
    ]


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", extend_page)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("build-finished", add_index)
