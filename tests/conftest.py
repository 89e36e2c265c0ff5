import gc
import shlex

import pytest

from fishermuller.cli import main
from helpers.engine import pinned_form


def pytest_configure():
    """The slow twins make millions of tuples, and the collector would go through them all often."""
    gc.set_threshold(1_000_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(params=["window", "list", None], ids=["window", "list", "chosen"])
def form(request):
    with pinned_form(request.param):
        yield request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(line))
        return ending.value.code, *capsys.readouterr()

    return run
