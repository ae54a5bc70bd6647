"""What the site needs beyond Sphinx's own extensions."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

from tests.public_api import public_objects

DOCS = Path(__file__).parents[1]
MOVED_LINKS = {"../notebooks/": "notebooks/", "../docs/": "../", "../CONTRIBUTING": "CONTRIBUTING"}


def bibliography() -> dict[str, str]:
    """The entries of the bibliography, by their authors and year."""
    text = (DOCS / "bibliography.md").read_text("utf-8")
    entries = re.findall(r"^- \*\*(.+?)\.\*\* (.+?)(?=^\S|^$|\Z)", text, re.S | re.M)
    return {key: " ".join(entry.split()) for key, entry in entries}


def cite_in_full(app, what, name, thing, options, lines) -> None:
    """A line of a docstring's References is a key; the page shows its entry."""
    for position, line in enumerate(lines):
        if entry := app.bibliography.get(key := line.strip().removesuffix(".")):
            lines[position] = f"- {key}. {entry}"


def is_foreign(app, what, name, member, skip, options) -> bool | None:
    """Methods that scikit-learn adds are documented by scikit-learn."""
    return True if (getattr(member, "__module__", None) or "").startswith("sklearn") else None


def hide_constructor(app, what, name, thing, options, signature, returns):
    """Users receive results and never build them."""
    if any(thing is each and not is_called for _, each, is_called in public_objects()):
        return "", None
    return None


def gather_sources(app) -> None:
    # Sphinx reads only what lies under docs/.
    shutil.rmtree(DOCS / "notebooks", ignore_errors=True)
    (DOCS / "notebooks").mkdir()
    for notebook in (DOCS.parent / "notebooks").glob("*.ipynb"):
        shutil.copy2(notebook, DOCS / "notebooks")
    guide = (DOCS.parent / "CONTRIBUTING.md").read_text("utf-8").replace("](docs/", "](")
    (DOCS / "CONTRIBUTING.md").write_text(guide, encoding="utf-8")
    app.bibliography = bibliography()


def move_links(app, name, source) -> None:
    for in_repository, on_site in MOVED_LINKS.items():
        source[0] = source[0].replace(f"]({in_repository}", f"]({on_site}")


def as_mathml(display: str):
    """Equations become MathML, which browsers draw with no script and no network."""

    def visit(translator, node) -> None:
        mathml = convert(node.astext(), display=display)
        # The converter sets no space after a function's name, so "log m" would read "logm".
        translator.body.append(
            re.sub(r"<mi>(log|exp)</mi>", r'\g<0><mspace width="0.2em"/>', mathml)
        )
        raise nodes.SkipNode

    return visit, None


def setup(app) -> dict[str, bool]:
    app.connect("builder-inited", gather_sources, priority=100)
    app.connect("source-read", move_links)
    app.connect("autodoc-process-docstring", cite_in_full, priority=100)
    app.connect("autodoc-process-signature", hide_constructor, priority=100)
    app.connect("autodoc-skip-member", is_foreign)
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
    return {"parallel_read_safe": True}
