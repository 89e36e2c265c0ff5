"""The tests pass with every dependency at the lowest version that pyproject.toml allows.

What those depend on, and the test tools, are the newest that fit. The engine is the one already
built, and its own tests are left out. Run it with the oldest Python supported, as old versions have
no wheels for a new one.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import fishermuller as fm
from scripts.requirements import requirements
from verification import Check
from verification._commands import install, last_line, new_environment, run


def at_lowest(requirement: str) -> str:
    """Turn `a>=1,<2` into `a==1`. One without a lower bound stays as it is."""
    return re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement, count=1)


def checks() -> Iterator[Check]:
    pins = [at_lowest(requirement) for requirement in requirements("dask")]
    yield "every dependency has a lower bound", all("==" in pin for pin in pins), " ".join(pins)

    with tempfile.TemporaryDirectory() as name:
        home = Path(name).resolve()
        python = new_environment(home / "environment")
        install(python, "--prefer-binary", *pins, *map(at_lowest, requirements("dev")))
        (packages,) = home.glob("environment/lib/*/site-packages")
        (packages / "fishermuller.pth").write_text(str(Path(fm.__file__).parent.parent))

        run(python, "-m", "maturin", "sdist", "--out", home)
        made = [sdist.name for sdist in home.glob("*.tar.gz")]
        yield "maturin reads the project", len(made) == 1, ", ".join(made)

        options = "-q --ignore tests/engine --tb=short --disable-warnings -p no:cacheprovider"
        outcome = last_line(run(python, "-m", "pytest", *options.split()))
        yield "the tests pass", "passed" in outcome, outcome
