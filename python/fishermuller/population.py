"""Defines `Population`, one replicate that is stepped by hand."""

import math
import os
from typing import Any

import polars as pl

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_seed
from fishermuller._util.memory import memory_budget
from fishermuller._util.progress import progress_bar
from fishermuller._util.warning import warn_caller
from fishermuller.errors import StorageWarning
from fishermuller.model import (
    Model,
    brief,
    has_unbounded_hits,
    hit_gains,
    one_model,
    resolve,
)
from fishermuller.model.conflicts import fitness_laws
from fishermuller.model.elapsed import advanced
from fishermuller.model.fitness import favours
from fishermuller.simulation import checkpoint
from fishermuller.simulation.frames import class_labels, classes_frame, has_groups, lists
from fishermuller.simulation.initial import (
    NO_PAST,
    Initial,
    Past,
    initial_state,
    regrouped,
    same_groups,
)
from fishermuller.simulation.limits import check_finite_width
from fishermuller.simulation.timeline import engine_model
from fishermuller.simulation.unbounded_speed import may_have_unbounded_speed, refuse_unbounded_speed


class Population:
    """Runs one replicate, with the same numbers as that replicate of `simulate`.

    It can be saved, pickled and copied; the copy continues exactly as the original would. Given as
    `initial`, it is the state from which new replicates branch.

    >>> import fishermuller as fm
    >>> one = fm.Population(fm.Model(N=1e6, U=1e-4, s=0.05), seed=1)
    >>> one.advance(100)
    >>> one.classes()["count"].sum()
    1000000.0
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     one.save(f"{folder}/one.checkpoint")
    ...     fm.Population.load(f"{folder}/one.checkpoint").generation
    100
    """

    def __init__(
        self,
        model: Model,
        *,
        seed: int | None = None,
        replicate: int = 0,
        initial: Initial = None,
    ) -> None:
        self._model = one_model(model)
        self._seed = parse_seed(seed)
        self._replicate = check.whole("replicate", replicate)
        state = initial_state(model, self._seed, initial)
        self._past = state.past
        self._core = _core.Population(*state.for_engine(), self._replicate)

    @property
    def model(self) -> Model:
        """Return the model. Assign another to change N, U, s or r from the next generation on.

        The generation is kept, and a schedule is read from there; in a branch, one that it took
        over from its source still goes on. Demes and strains go by their names, as they do in
        `initial`. `loci` cannot change.

        An infinite population may have dropped a tail of deleterious classes. If the new model
        could favour them, the run is repeated without dropping any.

        >>> import fishermuller as fm
        >>> one = fm.Population(fm.Model(N=1e6, U=1e-4, s=0.05), seed=1)
        >>> one.model = one.model.replace(N=100)  # a bottleneck
        >>> one.advance()
        >>> one.classes()["count"].sum()
        100.0
        """
        return self._model

    @model.setter
    def model(self, model: Model) -> None:
        if one_model(model) == self._model:
            return
        self._check_successor(model)
        if same_groups(self._model, model):
            if may_have_unbounded_speed(model):
                refuse_unbounded_speed(model, self._branch(model))
            self._core.set_model(self._engine_model(model), memory_budget())
        else:
            self._core.set_model(self._engine_model(model), memory_budget(), regrouped(self, model))
        self._model = model

    @property
    def seed(self) -> int:
        """Return the seed that was given, or the fresh one that was drawn."""
        return self._seed

    @property
    def replicate(self) -> int:
        """Return its index among the replicates of `simulate`."""
        return self._replicate

    @property
    def generation(self) -> int:
        """Return how many generations it has run."""
        return self._core.generation

    @property
    def log_mean_fitness(self) -> float:
        """Return ln of the present mean fitness; -inf if it has died out."""
        return self._core.log_mean_fitness()

    def advance(self, generations: int | float = 1, *, progress: bool | None = None) -> None:
        """Run for more generations. After Ctrl-C the population stands at a whole generation."""
        generations = check.whole("generations", generations, 0, check.MAX_COUNT - self.generation)
        check_finite_width(self._model, generations)
        # Setting up a bar would cost more than a few generations do.
        with progress_bar(progress if generations > 100 else progress or False, generations) as bar:
            self._core.advance(generations, (_core.default_threads(), memory_budget(), bar))

    def classes(self) -> pl.DataFrame:
        """List the occupied classes, in order: `mutations`, `count` and `log_frequency`.

        `count` is null where it has no float value: above 1.8e308, and for N="inf". An infinite
        population with a closed form works its classes out now, and raises `SizeLimitError` if
        they do not fit. A population that has died out has none.

        The last columns are `deme` and `strain`, if the model has them.
        """
        levels, counts, log_frequency = self._core.classes(memory_budget())
        frame = classes_frame(lists(levels, self._model.loci), counts, log_frequency)
        if not has_groups(self._model):
            return frame
        groups = self._core.class_groups(memory_budget())
        return frame.hstack(class_labels(groups, [(self._model, self._seed, len(groups))]))

    def _engine_model(self, model: Model) -> _core.Model:
        return engine_model(advanced(model, self._past.elapsed))

    def _branch(self, model: Model) -> str:
        """Return the present classes, in its own groups, for a run under `model`."""
        return self._core.branch(engine_model(model), memory_budget())

    def _check_successor(self, model: Model) -> None:
        if model.loci != self._model.loci:
            raise ValueError(
                f"loci cannot change mid-run: the population has {self._model.loci}, "
                f"the new model {model.loci}"
            )
        if self.generation:
            _refuse_unbounded_gain(self._model, model)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint. A failed write leaves an existing file as it was."""
        checkpoint.write(path, self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Population":
        """Read a checkpoint. A damaged one raises `ValueError`."""
        population = cls.__new__(cls)
        population.__setstate__(checkpoint.read(path))
        return population

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _core.VERSION,
            "stream_version": _core.STREAM_VERSION,
            "model": self._model.id,
            "seed": self._seed,
            "replicate": self._replicate,
            **({} if self._past == NO_PAST else {"past": self._past._asdict()}),
            "state": self._core.state(memory_budget()),
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._model = Model.from_id(saved["model"])
        self._seed, self._replicate = saved["seed"], saved["replicate"]
        self._past = Past(**saved["past"]) if "past" in saved else NO_PAST
        self._core = _core.Population.restore(
            self._engine_model(self._model), saved["state"], memory_budget()
        )
        if saved["stream_version"] != _core.STREAM_VERSION:
            warn_caller(
                f"this population was saved with stream version {saved['stream_version']}, and "
                f"continues with version {_core.STREAM_VERSION}: the run stays valid, but its "
                f"numbers will differ from those of fishermuller {saved['version']}",
                StorageWarning,
            )

    def __repr__(self) -> str:
        return (
            f"<Population of {brief(self._model)}, seed {self._seed}, "
            f"replicate {self._replicate}, at generation {self.generation}>"
        )


def _refuse_unbounded_gain(old: Model, new: Model) -> None:
    """Refuse a model that favours the unbounded Poisson hits of an infinite population."""
    if not has_unbounded_hits(old) or (resolve(new).largest_size or math.inf) <= 10**20:
        return
    for _, law in fitness_laws(new):
        if favours(law.epistasis, hit_gains(resolve(old).plain(s=law.s))):
            raise ValueError(
                f"s={check.show(law.s)} would favour the hits that Poisson mutation has left in "
                "this infinite population. Their number has no bound, so fitness would have none. "
                "Use N up to 1e20 or a bounded mutation scheme."
            )
