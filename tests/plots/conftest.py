import matplotlib.figure
import pytest


@pytest.fixture
def saved_figures(monkeypatch):
    """The figures that are written while the test runs."""
    figures, savefig = [], matplotlib.figure.Figure.savefig

    def keep(figure, *arguments, **keywords):
        figures.append(figure)
        savefig(figure, *arguments, **keywords)

    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", keep)
    return figures
