"""The examples in the README and the docs run, and their links lead somewhere.

Python blocks and the `tera-gym` lines of bash blocks run in order, in an empty folder. A block with
a title is a file in that folder. Blocks marked `sh` are too long or need outside things. Tutorials
run as the notebooks that Jupytext makes of them, with smaller budgets, and a model that
a page trains for millions of steps learns from one rollout.
"""

import re
import shlex
import sys
import types
from pathlib import Path

import gymnasium
import matplotlib.pyplot as plt
import pytest
import typer

from tera_gym._checks import MissingExtraError
from tera_gym.benchmark import Comparison
from tera_gym.cli import app, main
from tera_gym.family import families

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
SCOREBOARD = ROOT / "baselines" / "scoreboard"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
PAGES += [ROOT / folder / "README.md" for folder in ("agents", "baselines")]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda p: p.relative_to(ROOT).as_posix())


@each([page for page in PAGES if page.parent.name != "tutorials"])
def test_examples_run(page, tmp_path, monkeypatch):
    pytest.importorskip("tera_gym.agents", exc_type=MissingExtraError)
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            text = re.sub(r"\.learn\(\d+_000_000\)", ".learn(1)", text)
            exec(compile(text, page.name, "exec"), vars(module))
        elif language == "bash":
            for line in re.findall(r"^tera-gym (.*)", text.replace("\\\n", " "), re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0, line


@pytest.fixture
def run_tutorial(tmp_path, monkeypatch):
    """Run a tutorial's cells, with the first one's budgets replaced, and return its variables."""
    jupytext = pytest.importorskip("jupytext", reason="needs the docs extra")
    monkeypatch.chdir(tmp_path)

    def run(name, **budgets):
        notebook = jupytext.read(DOCS / "tutorials" / name)
        first, *others = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
        variables = {}
        exec(compile(first, name, "exec"), variables)
        assert budgets.keys() <= variables.keys()
        variables.update(budgets)
        for cell in others:
            exec(compile(cell, name, "exec"), variables)
        return types.SimpleNamespace(**variables)

    yield run
    plt.close("all")


def test_the_cells_tutorial_trains_and_scores(run_tutorial):
    pytest.importorskip("tera_gym.agents", exc_type=MissingExtraError)
    end = run_tutorial("cell.md", STEPS=500, INSTANCES=5)
    assert end.episode_return * 1e12 < 0.95 * end.best.upper_bound
    assert end.reports["by hand"].mean_score < end.reports["two-stage"].mean_score
    assert end.helped.scores.shape == (5,) and end.helped.mean_score <= 1


def test_the_networks_tutorial_beats_earliest_deadline(run_tutorial):
    end = run_tutorial("network.md", EPISODES=1)
    assert not end.mine.sees_future
    assert end.leads["earliest-deadline"].low > 0
    assert end.leads["index"].high < 0


@pytest.mark.parametrize(
    "task",
    [task for family in families() for task in family.tasks],
    ids=lambda task: task.name,
)
def test_each_env_has_a_page_in_gymnasiums_form(task):
    contents = (DOCS / "README.md").read_text(encoding="utf-8")
    (path,) = re.findall(rf"^\| \[.+?\]\((.+?)\) \| .*`{task.env_id}`", contents, re.MULTILINE)
    page = (DOCS / path).read_text(encoding="utf-8")
    assert re.search(r"^!\[", page, re.MULTILINE)
    for part in ("Action", "Observation", "Reward", "Start", "End", "Arguments", "Version"):
        assert f"\n| {part} | " in page
    if task.name != "network":  # whose page gives its spaces as formulas
        env = gymnasium.make(task.env_id)
        assert f"`{env.action_space}`" in page
        assert f"`Box(-1, 1, {env.observation_space.shape})`" in page


def test_the_table_of_commands_is_whole():
    listed = re.findall(r"^\| `(\w+)` ", (DOCS / "commands.md").read_text(encoding="utf-8"), re.M)
    assert listed == list(typer.main.get_command(app).commands)


@each(PAGES)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


@each([*PAGES, SCOREBOARD / "README.md"])
def test_no_table_has_more_than_six_columns(page):
    rules = re.findall(r"^\|(?: :?-+:? \|)+$", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert [rule for rule in rules if rule.count("|") > 7] == []


README_TASKS = {
    "Network": "network",
    "Dispatch": "dispatch",
    "Online": "online",
    "Fixed online": "fixed-online",
    "NOMA": "noma",
    "Variable": "variable",
    "Fixed": "fixed",
}


@pytest.mark.parametrize(("label", "task"), README_TASKS.items())
def test_the_readmes_scores_are_the_published_ones(label, task):
    published = Comparison.load(SCOREBOARD / f"{task}-medium.json.gz")
    fair = {name: report.mean_score for name, report in published.items() if not report.sees_future}
    best = max(fair.keys() - {"agent", "optimal"}, key=fair.get)
    shown = {name: f"{score:.4f}" for name, score in fair.items()}
    cells = [shown["agent"], f"{shown[best]}, `{best}`", shown.get("two-stage"), shown["random"]]
    row = "".join(f"| {cell} " if cell else "| " for cell in [label, *cells]) + "|"
    assert row in PAGES[0].read_text(encoding="utf-8").splitlines()
