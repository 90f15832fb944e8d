"""A Sphinx extension that makes a site of pages which are written for GitHub."""

import re
import shutil
from pathlib import Path

import jupytext
from sphinx.application import Sphinx
from sphinx.util import logging

CONTENTS = Path("docs/README.md")
TUTORIALS = "docs/tutorials/"
_FILE_BLOCK = re.compile(r'^```(\w+) title="(.+)"$', re.MULTILINE)
_REMOTE = re.compile(r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]+)')


def _menu(root: Path) -> str:
    """A toctree for each section of the contents page, of the links in its first column."""
    trees = [("", [f"Contents </{CONTENTS.as_posix()}>"])]
    for section in (root / CONTENTS).read_text(encoding="utf-8").split("\n## ")[1:]:
        entries = [
            f"{title.replace('`', '')} </{CONTENTS.parent.as_posix()}/{page}>"
            for title, page in re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        ]
        trees.append((f":caption: {section.splitlines()[0]}\n", entries))
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n{caption}\n" + "\n".join(entries) + "\n```\n"
        for caption, entries in trees
    )


def _captioned(block: re.Match[str]) -> str:
    language, name = block.groups()
    return f"```{{code-block}} {'text' if language == 'csv' else language}\n:caption: {name}"


def _adapt(app: Sphinx, page: str, source: list[str]) -> None:
    text = _FILE_BLOCK.sub(_captioned, source[0])
    if page == app.config.root_doc:
        text += _menu(Path(app.srcdir))
    elif page.startswith(TUTORIALS):
        title, rest = text.split("\n", 1)
        link = f'<a href="{Path(page).name}.ipynb" download>Download this page as a notebook</a>'
        text = f"{title}\n\n{link}\n{rest}"
    source[0] = text


def _finish(app: Sphinx, error: Exception | None) -> None:
    if error:
        return
    site = Path(app.outdir)
    shutil.copy(site / f"{app.config.root_doc}.html", site / "index.html")
    for page in Path(app.srcdir, TUTORIALS).glob("*.md"):
        text = re.sub(r"\.md(?=[)#])", ".html", page.read_text(encoding="utf-8"))
        jupytext.write(jupytext.reads(text, "md"), site / TUTORIALS / f"{page.stem}.ipynb")
    for page in site.rglob("*.html"):
        for address in _REMOTE.findall(page.read_text(encoding="utf-8")):
            logging.getLogger(__name__).warning("%s loads %s, so it fails offline", page, address)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _adapt)
    app.connect("build-finished", _finish)
