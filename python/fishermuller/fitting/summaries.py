"""Reduces an experiment to a few numbers for each treatment: its level, scatter and shape.

Real and simulated data pass through the same functions, so a poor choice here widens a fit and does
not bias it. Each number is scaled to be nearly normal around the real data's value.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fishermuller._util.arrays import Floats
from fishermuller.fitting.curve_summaries import Curves, log_size
from fishermuller.fitting.emulator import Role
from fishermuller.fitting.measurement import measure, squares_within
from fishermuller.fitting.prior import Arm, Prior

# With day effects, so many assays are each a summary of their own.
_FEW_DAYS = 9
# The treatment that a summary is of, if any; what it tells; and its value in each experiment.
_Column = tuple[int | None, str, Floats]


class Summaries:
    """Works out the summaries of some treatments.

    `observed` has the real data's, and `roles` their causes.
    """

    def __init__(self, arms: Sequence[Arm], prior: Prior) -> None:
        self._arms = arms
        self._prior = prior
        self.points = sum(arm.data.size for arm in arms)
        self._fitness = [arm.data.fitness for arm in arms]
        self._freedom = sum(int(points.repeats.sum()) - len(points) for points in self._fitness)
        noises = [p.high for p in (*prior.parameters, *prior.known) if p.kind == "noise" and p.high]
        self._floor = 3 * min([1e-4, *(noise / 100 for noise in noises)])
        self._days = prior.has("day_noise")
        # The errors that widen a scatter or mimic a trend are easily misled by one odd value.
        self._robust = self._days or prior.has("offset") or prior.has("population_spread")
        days = [len(np.unique(points.generation)) for points in self._fitness]
        # With an offset, gains count from the first assays, so that only these depend on it.
        self._anchored = prior.has("offset") and 1 not in days
        # Day effects cancel between treatments, so each is compared with this one.
        self._lead = max(range(len(arms)), key=lambda i: (days[i], len(self._fitness[i])))
        self._curves = [self._curves_of(arm) for arm in arms]
        means = [[points.mean[None] for points in arm.data.points] for arm in arms]
        squares = np.array([sum(points.squares for points in self._fitness)])
        columns = list(self._columns(means, squares, None))
        self.observed = np.concatenate([values for _, _, values in columns])
        self.roles = self._roles(columns)

    def simulated(
        self, true_values: Sequence[Floats], places: Floats, random: np.random.Generator
    ) -> Floats:
        """Summarise simulated experiments, measured as the parameters at `places` say."""
        values = self._prior.values(places)
        measured = measure(self._arms, true_values, values, random)
        for kinds in measured:
            # Counts are blurred, since a model may give the same one every time.
            kinds[1:] = [counts + random.normal(0, 0.2, counts.shape) for counts in kinds[1:]]
        squares = np.zeros(0)
        if self._freedom:
            squares = squares_within(self._fitness, values["noise"], random)
        return np.column_stack([column for *_, column in self._columns(measured, squares, random)])

    def _curves_of(self, arm: Arm) -> list[Curves | None]:
        fitness, counts, means = arm.data.points
        days = len(np.unique(fitness.generation))
        windows = None if self._days and days <= _FEW_DAYS else 6 if days > 30 else 5
        scatters = ["between", "wander", "steps", "bends", "first"]
        of_counts = ["between", "steps"] if "shared" in arm.names else ["between"]
        return [
            Curves(fitness, windows, scatters, self._floor, self._anchored) if days else None,
            Curves(counts, 4, of_counts, floor=0.5) if len(counts) else None,  # half a mutation
            Curves(means, 4, ["between", "steps"], floor=0.5) if len(means) else None,
        ]

    def _columns(
        self, measured: list[list[Floats]], squares: Floats, random: np.random.Generator | None
    ) -> Iterator[_Column]:
        if self._freedom:
            yield None, "scatter", log_size(squares / self._freedom, self._floor, random)
        lead = self._curves[self._lead][0] if self._days else None
        if lead and len(lead.times) > _FEW_DAYS:
            yield self._lead, "days", lead.roughness(measured[self._lead][0], random)
        starts: list[_Column] = []
        for arm in sorted(range(len(measured)), key=lambda arm: arm != self._lead):
            for kind, (curves, values) in enumerate(
                zip(self._curves[arm], measured[arm], strict=True)
            ):
                if curves is None:
                    continue
                compared = values
                if lead and not kind and arm != self._lead:
                    times = self._fitness[arm].generation
                    compared = values - lead.departure(measured[self._lead][0], times)
                level, shape, start = curves.course(compared)
                scatter = curves.scatter(values, random, self._robust and not kind)
                yield arm, "count" if kind else "level", level
                yield from ((arm, "scatter", column) for column in scatter)
                yield from ((arm, "counts" if kind else "shape", column) for column in shape)
                starts += [(arm, "start", column) for column in start]
        yield from starts

    def _roles(self, columns: list[_Column]) -> list[Role]:
        """Return what each summary depends on.

        Treatments are independent but for day effects, which move their means together.
        """
        kinds = [parameter.kind for parameter in self._prior.parameters]
        own = [self._prior.axes_of(arm) for arm in self._arms]
        moved = ("days", "level", "shape", "start") if self._days else ()
        roles = []
        for index, (arm, tells, _) in enumerate(columns):
            given = [
                earlier
                for earlier, (other, told, _) in enumerate(columns[:index])
                if other in (arm, None) or (told in moved and tells in moved)
            ]
            if arm is None:
                axes = {axis for axis, kind in enumerate(kinds) if kind == "noise"}
            else:
                sources = {arm, *(columns[earlier][0] for earlier in given)}
                axes = {axis for source in sources if source is not None for axis in own[source]}
            if self._anchored and tells != "start":
                axes = {axis for axis in axes if kinds[axis] != "offset"}
            # How closely the means go together depends on the size of the errors that they share.
            errors = (
                ("day_noise", "population_spread") if tells in ("level", "shape", "start") else ()
            )
            roles.append(
                Role(
                    axes=tuple(sorted(axes)),
                    given=tuple(given),
                    is_level=tells in ("level", "count"),
                    is_mean=tells in ("level", "shape", "start"),
                    couplers=tuple(axis for axis in sorted(axes) if kinds[axis] in errors),
                )
            )
        return roles
