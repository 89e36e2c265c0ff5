import warnings

import pytest

import fishermuller as fm


@pytest.fixture(autouse=True)
def no_warning_but_those_expected():
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file."""

    def read(content, **names):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fm.read_experiment(path, **names)

    return read
