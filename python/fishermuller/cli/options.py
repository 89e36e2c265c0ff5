"""From the text of options to models and numbers."""

import ast
import functools
import inspect
import itertools
import math
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import typer

from fishermuller._engine.limits import MAX_MODELS
from fishermuller._inputs.checks import show
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model
from fishermuller.sizes import Cycle

# For each argument of Model: what stands for its value in the help, and the help.
_MODEL_OPTIONS = {
    "N": ("SIZE", "Population size: 1e9, 1e400, inf, or a repeating 'cycle(1e5,1e6,1e7)'."),
    "U": ("RATE", "Mutation probability per genome and generation."),
    "s": ("GAIN", "Gain in ln fitness per mutation, or one per locus: '[0.01,0.02]'."),
    "r": ("RATE", "Probability that an offspring is a recombinant; 0 by default."),
    "loci": ("COUNT", "Number of loci; 2 by default."),
    "mutation": ("SCHEME", "single (the default), double, poisson, or '{(0,0):0.9,(2,0):0.1}'."),
    "recombination": ("RULE", "communal (the default), two_parent or crossover."),
    "effects": ("MAPPING", "Distribution of a hit's step in units of s: '{-2:0.6,1:0.4}'."),
    "sites": ("COUNT", "Sites per locus, for a finite supply with back mutation."),
    "landscape": ("TABLE", "With --sites and no --s, ln fitness of a locus: '[0,-0.01,0.1]'."),
}


def text_option(name: str, metavar: str, help: str) -> Any:
    """An option that stays text, since the usual types refuse 1e5 as a count and round 1e400."""
    return typer.Option(f"--{name}", metavar=metavar, help=help)


Seed = Annotated[str | None, text_option("seed", "SEED", "By default a fresh one, which is shown.")]
Threads = Annotated[str | None, text_option("threads", "COUNT", "By default every core.")]
RelError = Annotated[
    str, text_option("rel-error", "SHARE", "The relative standard error to reach.")
]
MaxWork = Annotated[
    str, text_option("max-work", "UPDATES", "Class updates, of about 2 ns, to allow each model.")
]


def parse(option: str, text: str | None) -> Any:
    """A number, a list or a mapping as Python writes it. The library checks what it is given."""
    if text is None:
        return None
    text = text.strip()
    if text.startswith(("[", "(", "{")):
        try:
            tree = ast.parse(text, mode="eval").body
            value = ast.literal_eval(tree)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise ValueError(
                f"--{option} must be a list such as [0.01,0.02] or a mapping such as "
                f"{{-1:0.9,2:0.1}} if it has brackets, got {show(text)}"
            ) from None
        if isinstance(tree, ast.Dict):
            if len(value) < len(tree.keys):
                raise ValueError(f"--{option} has a key twice: {show(text)}")
            # Read again from the text, where 1e400 is not yet infinity.
            texts = (ast.get_source_segment(text, node) for node in tree.values)
            return {key: parse(option, item) for key, item in zip(value, texts, strict=True)}
        return value
    for kind in (int, float):
        try:
            number = kind(text)
            # Rounding must not make zero, infinity or another whole number, such as another seed.
            suspect = isinstance(number, float) and (number.is_integer() or math.isinf(number))
            return Decimal(text) if suspect and Decimal(text) != number else number
        except (ValueError, InvalidOperation):
            continue
    return text


def takes_models(command: Callable[..., None]) -> Callable[..., None]:
    """Put an option for each argument of Model in the place of a command's first parameter."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        command(_models({name: given.pop(name) for name in _MODEL_OPTIONS}), **given)

    keyword = inspect.Parameter.KEYWORD_ONLY
    options = [
        inspect.Parameter(
            name,
            keyword,
            default=inspect.Parameter.empty if name == "N" else None,
            annotation=Annotated[str | None, text_option(name, *described)],
        )
        for name, described in _MODEL_OPTIONS.items()
    ]
    options += [p.replace(kind=keyword) for p in inspect.signature(command).parameters.values()][1:]
    run.__annotations__ = {option.name: option.annotation for option in options}
    vars(run)["__signature__"] = inspect.Signature(options)
    return run


def _models(given: dict[str, str | None]) -> list[Model]:
    """The models over the product of the options' lists."""
    axes: dict[str, list[Any]] = {
        name: [_size(item) if name == "N" else parse(name, item) for item in _items(name, text)]
        for name, text in given.items()
        if text is not None
    }
    if "s" not in axes and "landscape" not in axes:
        raise ValueError("--s is missing: give the gain per mutation, such as --s 0.01")
    if "U" not in axes and not any(isinstance(m, dict) for m in axes.get("mutation", [])):
        raise ValueError("--U is missing: give the mutation probability, such as --U 1e-6")
    if (count := math.prod(map(len, axes.values()))) > MAX_MODELS:
        raise SizeLimitError(f"these lists make {count} models; the limit is {MAX_MODELS}")
    return [
        Model(**dict(zip(axes, point, strict=True))) for point in itertools.product(*axes.values())
    ]


def _size(text: str) -> str | Cycle:
    if text.lower().startswith("cycle(") and text.endswith(")"):
        return Cycle(_items("N", text[len("cycle(") : -1]))
    return text


def _items(option: str, text: str) -> list[str]:
    """Split at the commas that lie outside all brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    items = [item.strip() for item in items]
    # 1,000 would otherwise pass as the two values 1 and 0.
    if any(not item or (len(item) == 3 and item.isdecimal() and item[0] == "0") for item in items):
        raise ValueError(
            f"--{option} must be a value or several between commas, such as 1e3,1e6, with no "
            f"thousands separators; got {show(text)}"
        )
    return items
