"""Drawing is slow, so each whole report is built once for all the tests that read it."""

import pytest

from fbsde_bench.records import Results
from fbsde_reports import html, latex
from fbsde_reports.document import Figure, Section
from fbsde_reports.sections import answer, paths, profiles, progress, scaling
from fbsde_reports.sections.plotting import Panels
from tests.reports import synthetic_grids


def _written(results, folder):
    html.write(results, folder)
    latex.write(results, folder)
    return folder


@pytest.fixture(scope="session")
def paper_report(tmp_path_factory):
    return _written(synthetic_grids.paper_grid(), tmp_path_factory.mktemp("paper"))


@pytest.fixture(scope="session")
def literature_report(tmp_path_factory):
    return _written(synthetic_grids.literature_grid(), tmp_path_factory.mktemp("literature"))


@pytest.fixture(scope="session")
def awkward_report(tmp_path_factory):
    return _written(synthetic_grids.awkward_grid(), tmp_path_factory.mktemp("awkward é"))


@pytest.fixture(scope="session")
def tuned_report(tmp_path_factory):
    """As large as `compare`, without the appendix's many figures."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (paths, profiles, progress, scaling):
            patch.setattr(module, "section", lambda *_: Section("", []))
        return _written(synthetic_grids.tuned_grid(swept=3), tmp_path_factory.mktemp("tuned"))


@pytest.fixture(scope="session")
def empty_report(tmp_path_factory):
    return _written(Results([]), tmp_path_factory.mktemp("empty"))


@pytest.fixture
def report(request):
    return request.getfixturevalue(f"{request.param}_report")


@pytest.fixture(scope="module")
def no_overview():
    """For tests that read only the answer's sentences and table."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(answer, "overview_figure", lambda *_: None)
        yield


@pytest.fixture
def undrawn(monkeypatch):
    """Figures keep their axes for inspection, and are not rendered. Gives them by name."""
    drawn = {}

    def finish(panels, name, caption, remark=""):
        drawn[name] = (panels.axes, caption + remark)
        return Figure(name, caption, "", b"", remark=remark)

    monkeypatch.setattr(Panels, "finish", finish)
    return drawn
