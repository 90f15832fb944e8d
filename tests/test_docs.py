"""The examples in the README and the docs run, and their links lead somewhere.

Python blocks and the `tera-gym` lines of bash blocks run in order, in an empty folder. A block with
a title is a file in that folder. Blocks marked `sh` are too long or need outside things.
"""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

from tera_gym._checks import MissingExtraError
from tera_gym.benchmark import Comparison
from tera_gym.cell.problem.task import as_task
from tera_gym.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("*/README.md"))]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    pytest.importorskip("tera_gym.agents", exc_type=MissingExtraError)
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), vars(module))
        elif language == "bash":
            for line in re.findall(r"^tera-gym (.*)", text.replace("\\\n", " "), re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0, line


@each_page
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


def test_the_readmes_scores_are_the_published_ones():
    rows = re.findall(r"^\| `(TeraIoT.*?)` \|(.*)\|$", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert len(rows) == 4
    for env_id, cells in rows:
        path = ROOT / "baselines" / "scoreboard" / f"{as_task(env_id).name}-medium.json.gz"
        published = Comparison.load(path)
        names = ["agent", "rank-rule", "two-stage", "two-stage:outer_iterations=20"]
        names += ["replan", "fixed-price", "greedy", "random"]
        expected = [f"{published[n].mean_score:.4f}" if n in published else "" for n in names]
        assert [cell.strip(" *") for cell in cells.split("|")] == expected
