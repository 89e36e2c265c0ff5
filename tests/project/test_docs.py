"""The manual's code, the docstrings' examples and the notebook run, and the reference is whole.

A page's Python blocks run in order, in an empty folder. One whose first line is a comment such as
`# Needs a Dask cluster.` is only compiled, and is reported as skipped.
"""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import fishermuller as fm
from helpers import pins

ROOT = Path(__file__).parents[2]
PACKAGE = Path(fm.__file__).parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOK = ROOT / "docs" / "tour.ipynb"
NEEDS = "# Needs "


def text(path):
    return path.read_text("utf-8")


def blocks(page, *, runnable):
    """A page's Python blocks, padded so that a traceback gives the page's own line."""
    whole = text(page)
    return [
        "\n" * whole.count("\n", 0, found.start(1)) + found[1]
        for found in re.finditer(r"^```py\w*\n(.*?)^```", whole, re.DOTALL | re.MULTILINE)
        if found[1].startswith(NEEDS) != runnable
    ]


def public_callables():
    """By the name under which the reference lists them."""
    found = {name: getattr(fm, name) for name in fm.__all__}
    for home in ("plot", "theory"):
        found |= {f"{home}.{name}": getattr(found[home], name) for name in found[home].__all__}
    return {name: v for name, v in found.items() if callable(v) and v is not fm.SizeLimitError}


def methods(owner):
    found = inspect.getmembers(owner, callable) if inspect.isclass(owner) else []
    return {name: method for name, method in found if not name.startswith("_")}


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, runnable=True)], ids=lambda page: page.name
)
def test_a_page_runs(page):
    names = {}
    for block in blocks(page, runnable=True):
        exec(compile(block, page, "exec"), names)
    assert names["fm"] is fm


@pytest.mark.parametrize(
    ("page", "block"),
    [pytest.param(p, block, id=p.name) for p in PAGES for block in blocks(p, runnable=False)],
)
def test_a_block_that_needs_a_cluster_or_a_file(page, block):
    compile(block, page, "exec")
    reason = block.lstrip().splitlines()[0]
    assert re.search("cluster|file", reason)
    pytest.skip(f"{page.name}: {reason}")


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize(
    "file",
    [path for path in sorted(PACKAGE.rglob("*.py")) if ">>> " in text(path)],
    ids=lambda path: path.relative_to(PACKAGE).as_posix(),
)
def test_the_examples_of_a_module(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
    # With no globals, an example must import what it uses.
    result = doctest.testmod(module, globs={}, verbose=False)
    assert (result.failed, result.attempted) == (0, text(file).count(">>> "))


def test_every_public_function_has_an_example():
    def shows(name, *documented):
        found = [doctest.DocTestParser().get_examples(one.__doc__ or "") for one in documented]
        return any(f".{name}(" in example.source for examples in found for example in examples)

    missing = []
    for name, value in public_callables().items():
        if not shows(name, value):
            missing.append(name)
        # A method may be shown in its class's example.
        missing += [f"{name}.{m}" for m, one in methods(value).items() if not shows(m, one, value)]
    assert missing == []


def test_the_notebook_runs_in_a_kernel(tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    nbformat = pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    nbclient.NotebookClient(notebook, timeout=600, startup_timeout=300, iopub_timeout=300).execute()
    for cell in cells:
        pictures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert pictures == cell.source.count("fm.plot."), cell.source
        assert not any("Warning" in output.get("text", "") for output in cell.outputs), cell.source


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_have_targets(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/(\w+\.md)\)", text(ROOT / "README.md")))
    assert listed == {page.name for page in PAGES if page.parent.name == "docs"}


def test_the_reference_has_every_public_name_with_its_arguments():
    reference = text(ROOT / "docs" / "api.md")
    assert [name for name in fm.__all__ if f"`{name}" not in reference] == []
    written = dict(re.findall(r"`([\w.]+)(\([^`]*\))`", reference))
    for name, value in public_callables().items():
        # The defaults are literals, so a written signature makes a function by itself.
        made = {}
        exec(f"def listed{written[name]}: ...", made)
        listed, real = (inspect.signature(f).parameters.values() for f in (made["listed"], value))
        assert [(p.name, p.kind, p.default) for p in listed] == [
            (p.name, p.kind, p.default) for p in real
        ], name
        assert [m for m in methods(value) if not {m, f"{name}.{m}"} & set(written)] == []


def test_the_reference_has_every_column(tmp_path):
    reference = text(ROOT / "docs" / "api.md")
    model = fm.Model(N=1e4, U=1e-3, s=0.1)
    frames = [
        fm.simulate_classes(model, generations=1, seed=1),
        fm.waiting_times(model, log_mean_fitness=0.1, generations=1, seed=1),
        fm.mutation_frequencies(fm.genealogy(model, generations=1, samples=1, seed=1)),
        fm.fixation(model, rel_error=0.2, seed=1),
    ]
    columns = {name for frame in frames for name in frame.columns}
    columns |= {name for schema in pins.columns(tmp_path / "sweep").values() for name, _ in schema}
    written = {f"`{name[:-3]}` ±" if name.endswith("_se") else f"`{name}`" for name in columns}
    assert {name for name in written if name not in reference} == set()


def test_the_manual_has_every_option_and_every_part_of_the_verification():
    options = {flag for flags in pins.flags().values() for flag in flags if flag.startswith("--")}
    assert options - set(re.findall(r"--[\w-]+", text(ROOT / "docs" / "cli.md"))) == set()
    parts = {path.stem for path in (ROOT / "verification").glob("[a-z]*.py")}
    listed = re.findall(r"^\| `(\w+)` \|", text(ROOT / "docs" / "verification.md"), re.MULTILINE)
    assert set(listed) == parts
