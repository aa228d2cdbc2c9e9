"""The --quick option, and fixtures that spare a test the work which it does not look at."""

import os

import pytest

from tests.in_process import Here

# The tests run in parallel, and each bound has a thread: more in BLAS would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the tests marked quick")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        others = [item for item in items if not item.get_closest_marker("quick")]
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if item.get_closest_marker("quick")]


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Compile the solver first, so that no test's time or output has that in it."""
    from limitfe.conic.frontal import compilation

    assert compilation.load(lambda: False)


@pytest.fixture
def no_deep(monkeypatch):
    """For tests of the first bracket, which the search for a deeper slide only follows."""
    monkeypatch.setattr("limitfe.analysis.bracketing.with_deeper_slide", lambda result, _: result)


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests that save a result and look at none of its pictures."""
    monkeypatch.setattr("limitfe.report.saving.render_pictures", lambda result: {})


@pytest.fixture
def loose_plane(monkeypatch):
    """A [plan]'s section keeps the test's wide gap, where it would be solved to 1%."""
    monkeypatch.setattr(
        "limitfe.case.schema.Case.in_plane", lambda case: case.model_copy(update={"plan": None})
    )


@pytest.fixture
def impatient(monkeypatch):
    """For runs that are bound to stall."""
    monkeypatch.setattr("limitfe.adaptive.settings.STALL_ROUNDS", 2)


@pytest.fixture
def here(monkeypatch):
    workers = Here()
    monkeypatch.setattr("limitfe.commands.progress.Local", lambda jobs: workers)
    return workers
