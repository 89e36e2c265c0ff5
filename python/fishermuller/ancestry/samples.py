"""Reads the argument `samples`: how many individuals to draw, of which generations and demes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from fishermuller._util import checks as check
from fishermuller.model import Model, features, resolve
from fishermuller.simulation.starts import Start, exact_count

Samples: TypeAlias = int | float | Mapping[Any, Any]


class Draw(NamedTuple):
    generation: int
    individuals: int
    deme: int | None
    """None for everybody."""

    def entry(self) -> tuple[int, ...]:
        """Return the draw as the engine takes it."""
        return self[:2] if self.deme is None else (*self[:2], self.deme)

    def describe(self, model: Model) -> str:
        place = ""
        if self.deme is not None:
            place = f"deme {check.show(resolve(model).deme_names[self.deme])} in "
        return f"{self.individuals} individuals of {place}generation {self.generation}"


def parse_samples(samples: Any, model: Model, generations: int, start: str | None) -> list[Draw]:
    """Return the draws in order of generation and deme, each above zero.

    `start` is the text of an `initial`.
    """
    founders = None if start is None else count_founders(start, model)
    draws = [draw for draw in _draws(samples, model, generations) if draw.individuals]
    if not draws:
        raise ValueError(f"samples must hold at least one individual, got {check.show(samples)}")
    by_deme = {draw.generation for draw in draws if draw.deme is not None}
    for place, times in Counter((draw.generation, draw.deme) for draw in draws).items():
        if times > 1 or (place[1] is None and place[0] in by_deme):
            raise ValueError(
                f"samples asks twice for generation {place[0]}, to which a deme's name at the top "
                "refers. Give it one count, or one for each deme."
            )
    resolved = resolve(model)
    for draw in draws:
        if draw.generation or founders is None:
            size = resolved.size_at(draw.generation, draw.deme)
        else:
            size = founders.total() if draw.deme is None else founders[draw.deme]
        if draw.individuals > size:
            has = "at most" if draw.generation and "growth" in features(model) else "only"
            raise ValueError(
                f"samples asks for {draw.describe(model)}, which has {has} N = {size}. They are "
                "drawn without replacement."
            )
    return sorted(draws, key=lambda draw: (draw.generation, draw.deme or 0))


def as_json(draws: list[Draw], model: Model) -> dict[int, Any]:
    """Return the draws in the form of the argument `samples`."""
    written: dict[int, Any] = {}
    for generation, count, deme in draws:
        if deme is None:
            written[generation] = count
        else:
            written.setdefault(generation, {})[resolve(model).deme_names[deme]] = count
    return written


def _draws(samples: Any, model: Model, generations: int) -> Iterator[Draw]:
    if check.is_number(samples):
        samples = {generations: check.whole("samples", samples, 1)}
    if not isinstance(samples, Mapping):
        raise TypeError(
            "samples must be a count, or a mapping from generations or demes to counts such as "
            f"{{0: 10, 500: 10}}, got {check.show(samples)}"
        )
    demes = {name: place for place, name in enumerate(resolve(model).deme_names)}
    for key, value in samples.items():
        if isinstance(key, str):
            key, value = generations, {key: value}
        generation = check.whole("each generation in samples", key)
        if generation > generations:
            raise ValueError(
                f"samples asks for generation {generation}, which is after the end: "
                f"generations={generations}"
            )
        if not isinstance(value, Mapping):
            yield Draw(generation, check.whole(f"samples[{generation}]", value), None)
            continue
        if not demes:
            raise TypeError(
                f"samples has {check.show(value)}, as if by deme, but the model has no demes. Give "
                "a count, or a count for each generation, with the generations as numbers."
            )
        for name, count in value.items():
            if name not in demes:
                raise ValueError(
                    f"samples names the unknown deme {check.show(name)}; the demes are "
                    f"{check.show(list(demes))}"
                )
            what = f"the samples of deme {check.show(name)}"
            yield Draw(generation, check.whole(what, count), demes[name])


def count_founders(start: str, model: Model) -> Counter[int]:
    """Count each deme in generation 0. After a `Population` that need not be the model's size."""
    classes, strains = Start.parse(start), len(resolve(model).strains)
    sizes: Counter[int] = Counter()
    for count, group in zip(map(exact_count, classes.counts), classes.class_groups(), strict=True):
        if count.denominator != 1:
            raise ValueError(
                'initial holds the frequencies of a population with N="inf", which has no '
                "individuals to follow. Run it for a generation under the finite model first."
            )
        sizes[group // strains] += int(count)
    return sizes
