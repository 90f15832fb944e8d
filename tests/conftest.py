import csv
import gc
import io
import os
import sys
from pathlib import Path

import matplotlib.figure
import openpyxl
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# No deadline: the first call of a kernel compiles it.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector the millions of objects of torch and of Numba's compiler."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def curves_share_their_baselines():
    """Scoring the rules for a run's picture takes longer than a test's run, so it is done once."""
    with pytest.MonkeyPatch.context() as patch:
        if module := sys.modules.get("tera_gym.agents.validation"):
            baselines, known = module.Validation.baselines, {}

            def remembered(validation):
                recipe = validation._recipe
                key = recipe.task, recipe.scenario_names, recipe.wrapper_names
                known[key] = known.get(key) or baselines(validation)
                return known[key]

            patch.setattr(module.Validation, "baselines", remembered)
        yield


@pytest.fixture(scope="session")
def external_data():
    """The folder of third-party tables, which may not be distributed with the project."""
    folder = os.environ.get("TERA_GYM_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party tables: set TERA_GYM_TEST_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def reference():
    """Read the rows of a table of expected values, which a separate implementation computed."""

    def read(name):
        with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """Write text, bytes, or a dict of sheets as a workbook, and return the path."""
    folder = tmp_path_factory.mktemp("files")

    def write(content, name="table.csv"):
        path = folder / name
        path.parent.mkdir(exist_ok=True)
        if name.endswith(".xlsx") and isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def as_people_save():
    """A strategy for the bytes of one table in many dialects."""

    @st.composite
    def dialects(draw, header, rows, separators=",;\t"):
        def one_of(*options):
            return draw(st.sampled_from(options))

        separator = one_of(*separators)
        mark = one_of(".", ",") if separator != "," else "."
        spell = one_of(
            "{:.17e}".format, "{:.17E}".format, lambda x: f"{x:.17e}".replace("e+", "e+0")
        )
        case = one_of(str, str.upper, str.lower)
        quoting = one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        padding = one_of([], [""])

        def line(cells):
            if separator == " ":
                return "  ".join(cells)
            text = io.StringIO()
            csv.writer(text, delimiter=separator, quoting=quoting).writerow(cells + padding)
            return text.getvalue().removesuffix("\r\n")

        lines = [*one_of([], ["Survey at 23 °C, hall 2", ""], ["# exported; do not edit"])]
        lines.append(line([case(label) for label in header]))
        for row in rows:
            lines.append(
                line([c if isinstance(c, str) else spell(c).replace(".", mark) for c in row])
            )
            lines += one_of([], [], [""], [separator * 2], ["# checked, twice"])
        text = one_of("\n", "\r\n", "\r").join(lines) + one_of("", "\n")
        return text.encode(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"))

    return dialects


@pytest.fixture(scope="session")
def damaged():
    """A strategy for a sample with a few of its stretches replaced."""
    pieces = st.binary(max_size=3) | st.text(',;\t \n"#%()[]{}=.-e019', max_size=4).map(str.encode)

    @st.composite
    def edits(draw, sample):
        for _ in range(draw(st.integers(1, 4))):
            start = draw(st.integers(0, 1000)) * len(sample) // 1000
            sample = sample[:start] + draw(pieces) + sample[start + draw(st.integers(0, 12)) :]
        return sample

    return edits


@pytest.fixture
def saved_figures(monkeypatch):
    """The figures that are written while the test runs."""
    figures, savefig = [], matplotlib.figure.Figure.savefig

    def keep(figure, *arguments, **keywords):
        figures.append(figure)
        savefig(figure, *arguments, **keywords)

    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", keep)
    return figures


@pytest.fixture(scope="session")
def any_json():
    """A strategy for small values of any type that a scenario's file can hold."""
    return st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text("a1", max_size=2),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("path"), inner),
        max_leaves=4,
    )
