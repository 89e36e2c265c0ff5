"""Runs the manual's examples, and renews their output: `python -m scripts.examples [PAGE...]`.

A page's examples run in order, in an empty folder.

- A `python` block sees the names of those before it.
- A `toml` block is written to the file that the comment on its first line names.
- Of an `sh` block, the `fishermuller` commands run.
- A `console` block needs published data. The tests run it on tables that they make up.

A `text` block that comes next holds what the example prints. A picture in `examples/` that comes
after that is the figure that it draws, and bears a digest of the page's code up to there. The tests
hold both to the examples.
"""

import contextlib
import hashlib
import io
import re
import shlex
import string
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from PIL import Image, PngImagePlugin

from fishermuller import cli

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
_EXAMPLE = re.compile(
    r"^```(?P<language>python|toml|sh)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<printed>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>(?:docs/)?examples/\w+\.png)\))?",
    re.DOTALL | re.MULTILINE,
)
_SLURM = {"SLURM_ARRAY_TASK_ID": "0", "SLURM_CPUS_PER_TASK": "1"}


@dataclass(frozen=True)
class Example:
    language: str
    code: str
    line: int
    printed: str | None
    printed_at: slice
    picture: Path | None
    digest: str


def examples(page: Path) -> list[Example]:
    text, digest, found = page.read_text("utf-8"), hashlib.sha256(), []
    for match in _EXAMPLE.finditer(text):
        language, code, printed, picture = match.groups()
        if language == "sh" and not _commands(code):
            continue
        digest.update(code.encode())
        line, span = text.count("\n", 0, match.start("code")), slice(*match.span("printed"))
        path = page.parent / picture if picture else None
        found.append(Example(language, code, line, printed, span, path, digest.hexdigest()))
    return found


def _commands(script: str) -> list[list[str]]:
    lines = string.Template(script.replace("\\\n", " ")).safe_substitute(_SLURM).splitlines()
    return [shlex.split(line, True)[1:] for line in lines if line.startswith("fishermuller ")]


def _execute(page: Path, example: Example, names: dict[str, Any]) -> None:
    if example.language == "python":
        # Padded, so that a traceback gives the page's own line.
        exec(compile("\n" * example.line + example.code, page, "exec"), names)
    elif example.language == "toml":
        named = re.match(r"# (\w+\.toml)\n", example.code)
        if not named:
            raise ValueError(f"{page}:{example.line}: begin the block with '# NAME.toml'")
        Path(named[1]).write_text(example.code, "utf-8")
    else:
        for arguments in _commands(example.code):
            try:
                cli.main(arguments)
            except SystemExit as ending:
                if ending.code:
                    raise RuntimeError(f"{page}:{example.line}: {arguments} failed") from None


def run(page: Path) -> Iterator[tuple[Example, str]]:
    """Each example with what it printed, while its figure is pyplot's current one."""
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder:
        for example in examples(page):
            try:
                with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
                    _execute(page, example, names)
                yield example, re.sub(r" +$", "", output.getvalue(), flags=re.MULTILINE)
            finally:
                pyplot.close("all")


def digest_of(picture: Path) -> str:
    with Image.open(picture) as image:
        return str(image.info["example"])


def _save_figure(picture: Path, digest: str) -> None:
    content, notes = io.BytesIO(), PngImagePlugin.PngInfo()
    pyplot.gcf().savefig(content, format="png", dpi=100, bbox_inches="tight")
    notes.add_text("example", digest)
    # A palette makes the file a third the size.
    image = Image.open(content).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    picture.parent.mkdir(exist_ok=True)
    image.save(picture, optimize=True, pnginfo=notes)


def renew(page: Path) -> None:
    outputs = []
    for example, printed in run(page):
        if example.printed is not None:
            outputs.append((example.printed_at, printed))
        if example.picture:
            _save_figure(example.picture, example.digest)
    text = page.read_text("utf-8")
    for span, printed in reversed(outputs):
        text = text[: span.start] + printed + text[span.stop :]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(f"{page.name}: {len(examples(page))} examples", flush=True)
        renew(page)
