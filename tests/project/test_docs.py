"""The manual's examples, the docstrings' and the notebook run, and the reference is whole."""

import doctest
import importlib
import inspect
import re
import runpy
import shlex
from functools import partial
from pathlib import Path

import polars as pl
import pytest
from matplotlib import pyplot

import fishermuller as fm
from fishermuller import cli
from fishermuller.rational import ExactResult
from helpers import pins
from scripts import examples
from scripts.examples import PAGES, ROOT

PACKAGE = Path(fm.__file__).parent
NOTEBOOK = ROOT / "docs" / "tour.ipynb"
RENEW = "If the example is right, run `make examples`."


def text(path):
    return path.read_text("utf-8")


def public_callables():
    """By the name under which the reference lists them."""
    found = {name: getattr(fm, name) for name in fm.__all__}
    for home in ("plot", "theory"):
        found |= {f"{home}.{name}": getattr(found[home], name) for name in found[home].__all__}
    raised = vars(fm.errors)
    return {name: v for name, v in found.items() if callable(v) and name not in raised}


def methods(owner):
    found = inspect.getmembers(owner, callable) if inspect.isclass(owner) else []
    return {name: method for name, method in found if not name.startswith("_")}


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples.examples(page)], ids=lambda page: page.name
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_page_runs_as_it_shows(page):
    for example, printed in examples.run(page):
        if example.printed is not None:
            assert printed == example.printed, RENEW
        if example.picture:
            assert len(pyplot.get_fignums()) == 1
            assert examples.digest_of(example.picture) == example.digest, RENEW


def test_no_code_output_or_picture_is_passed_over():
    found = [example for page in PAGES for example in examples.examples(page)]
    whole = "".join(map(text, PAGES))
    fences = re.findall(r"^ *```(?:py|toml)", whole, re.MULTILINE)
    assert len(fences) == sum(example.language != "sh" for example in found)
    pictures = sorted(example.picture for example in found if example.picture)
    assert pictures == sorted((ROOT / "docs" / "examples").glob("*"))


def blocks(language):
    whole = "".join(map(text, PAGES))
    return re.findall(rf"^```{language}\n(.*?)^```", whole.replace("\\\n", ""), re.M | re.S)


def test_no_command_or_model_file_is_passed_over():
    whole = "".join(map(text, PAGES))
    assert set(re.findall(r"^ *```(.+)", whole, re.M)) <= {
        "python",
        "toml",
        "sh",
        "text",
        "console",
    }
    script = "".join(blocks("sh"))
    # `make` builds the project and runs these tests, so its targets can only be looked up.
    targets = re.findall(r"^(\w+):", text(ROOT / "Makefile"), re.MULTILINE)
    for words in filter(None, (shlex.split(line, comments=True) for line in script.splitlines())):
        assert words[0] == "fishermuller" or (words[0] == "make" and words[1] in targets), words
    for block in blocks("toml"):
        assert block.split()[1] in script.split()


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.filterwarnings("ignore::fishermuller.FisherMullerWarning")
def test_the_commands_for_published_data_run_on_made_up_tables(monkeypatch):
    yeast, lenski = (shlex.split(block)[1:] for block in blocks("console"))
    model = fm.Model(N=1e5, U=1e-5, s=0.1, loci=1, epistasis=8)
    data = fm.mock_experiment(
        model, populations=3, generations=range(400, 2001, 400), noise=0.002, clones=1, seed=1
    )
    line = pl.format("Ara+{}", pl.col("population").rank("dense") + 1)
    fitness = pl.col("log_fitness")
    data.select("generation", platewell=line, strain=pl.lit("a"), s_zeroed=fitness).write_csv(
        yeast[2]
    )
    data.select("generation", population=line, Fitness=fitness.exp()).write_csv(lenski[3])
    data.select(time="generation", population=line, total="mutations").write_csv(lenski[4])

    with pytest.raises(SystemExit) as ending:
        cli.main([*yeast[1:], "--max-work", "1"])
    assert not ending.value.code
    assert Path("fit.png").exists()

    monkeypatch.setattr(fm, "fit", partial(fm.fit, max_work=1))
    monkeypatch.setattr("sys.argv", lenski[2:])
    runpy.run_path(str(ROOT / f"{lenski[2].replace('.', '/')}.py"), run_name="__main__")
    assert Path("results/long_term_experiment.png").exists()


def test_the_manual_is_short():
    words = sum(len(text(page).split()) for page in PAGES if page.name != "CHANGELOG.md")
    assert words <= 20_000, "Leave a topic out, or move its details to a docstring."


def test_every_study_is_shown():
    shown = set(re.findall(r"!\[.*\]\((?:docs/)?figures/(\w+)", "".join(map(text, PAGES))))
    assert shown == {path.stem for path in (ROOT / "docs" / "figures").iterdir()}
    assert shown == {path.stem for path in (ROOT / "analysis").glob("[a-z]*.py")}


def test_renewing_a_page_mends_its_output_and_its_picture(tmp_path):
    page = tmp_path / "page.md"
    code = "from matplotlib import pyplot\npyplot.plot([1, 2])\nprint(6 * 7)\n"
    shown = "```python\n{}```\n\n```text\n{}\n```\n\n![A line](examples/line.png)\n"
    page.write_text(shown.format(code, "stale"))
    examples.renew(page)
    assert page.read_text() == shown.format(code, 42)
    test_a_page_runs_as_it_shows(page)
    for drifted in shown.format(code, 43), shown.format(code.replace("2]", "3]"), 42):
        page.write_text(drifted)
        with pytest.raises(AssertionError, match="make examples"):
            test_a_page_runs_as_it_shows(page)


def test_a_command_that_fails_fails_its_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```sh\nfishermuller speed --N 0 --U 0.1 --s 0.1\n```\n")
    with pytest.raises(RuntimeError, match=r"page\.md:1"):
        list(examples.run(page))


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
        return any(f".{name}(" in example.source for some in found for example in some)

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


def test_the_site_has_every_page_and_every_public_name():
    sidebar = re.search(r"^SIDEBAR = (.*?)^}", text(ROOT / "docs" / "conf.py"), re.S | re.M)[1]
    assert {page.stem for page in PAGES} - set(re.findall(r"\w+", sidebar)) == {"README"}
    reference = "".join(map(text, (ROOT / "docs" / "api").glob("*.rst")))
    listed = re.findall(r"^\.\. auto\w+:: (?:fishermuller\.)?(\w+)$", reference, re.MULTILINE)
    assert set(fm.__all__) - set(listed) == {"__version__"}


def test_the_reference_has_every_column(tmp_path):
    owners = [*public_callables().values(), ExactResult]
    documented = owners + [method for owner in owners for method in methods(owner).values()]
    reference = text(ROOT / "docs" / "api.md") + "".join(one.__doc__ for one in documented)
    model = fm.Model(N=1e4, U=1e-3, s=0.1)
    frames = [
        fm.simulate_classes(model, generations=1, seed=1),
        fm.waiting_times(model, log_mean_fitness=0.1, generations=1, seed=1),
        fm.mutation_frequencies(fm.genealogy(model, generations=1, samples=1, seed=1)),
        fm.fixation(model, rel_error=0.2, seed=1),
    ]
    columns = {name for frame in frames for name in frame.columns}
    columns |= {name for schema in pins.columns(tmp_path / "sweep").values() for name, _ in schema}
    written = {f"`{name.removesuffix('_se')}`" for name in columns}
    assert {name for name in written if name not in reference} == set()


def test_the_manual_has_every_option_and_every_part_of_the_verification():
    options = {flag for flags in pins.flags().values() for flag in flags if flag.startswith("--")}
    assert options - set(re.findall(r"--[\w-]+", text(ROOT / "docs" / "cli.md"))) == set()
    parts = {path.stem for path in (ROOT / "verification").glob("[a-z]*.py")}
    listed = re.findall(r"^\| `(\w+)` \|", text(ROOT / "docs" / "verification.md"), re.MULTILINE)
    assert set(listed) == parts
