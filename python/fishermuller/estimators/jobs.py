"""Runs one call of any of the five estimators: its arguments, its folder and its frame."""

import os
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import polars as pl

from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_max_work, parse_seed, parse_threads
from fishermuller._util.progress import wanted
from fishermuller.estimators.execution import Estimation, Settings, run_estimations
from fishermuller.estimators.folder import Folder
from fishermuller.estimators.reports import Report, result_frame
from fishermuller.model import Model

FolderPath: TypeAlias = str | os.PathLike[str] | None


class Job(NamedTuple):
    """Describes how the rows of one model come about."""

    model: Model
    needs: Sequence[Hashable]
    """What has to be estimated. Jobs that need the same share it."""
    report: Callable[..., Report]
    """Makes the rows from those estimates, in their order."""
    variant: str = ""
    """What else the rows depend on, if the jobs of one folder can differ in it."""


class Estimator:
    """Runs one call of an estimator. Making it opens the folder, so the quick checks come first.

    `arguments` are the function's own on which all of its rows depend.
    """

    def __init__(
        self,
        function: str,
        rel_error: Any,
        seed: Any,
        max_work: Any,
        executor: Any,
        threads: Any,
        progress: Any,
        path: FolderPath,
        **arguments: Any,
    ) -> None:
        parse_threads(threads)
        wanted(progress)
        rel_error = check.real("rel_error", rel_error, 1e-9, 1)
        max_work = parse_max_work(max_work)
        used_seed = parse_seed(seed)
        self._folder = None
        if path is not None:
            arguments = {
                "function": function,
                "rel_error": rel_error,
                "max_work": max_work,
                **arguments,
            }
            self._folder = Folder(path, arguments, None if seed is None else used_seed)
            used_seed = self._folder.seed
        self.settings = Settings(rel_error, used_seed, max_work, executor, threads, progress)

    def run(
        self,
        jobs: Sequence[Job],
        estimate: Callable[[Any, Settings], Estimation[Any]],
        columns: Iterable[str] = (),
    ) -> pl.DataFrame:
        """Estimate all that the jobs need and the folder lacks, and return the frame."""
        reports = [self._folder.read(_name(job)) if self._folder else None for job in jobs]
        users: dict[Hashable, list[int]] = defaultdict(list)
        for index, job in enumerate(jobs):
            for need in () if reports[index] else dict.fromkeys(job.needs):
                users[need].append(index)
        found: dict[Hashable, Any] = {}

        def finished(need: Hashable, outcome: Any) -> None:
            found[need] = outcome
            for index in users[need]:
                job = jobs[index]
                if all(one in found for one in job.needs):
                    rows, reasons = job.report(*(found[one] for one in job.needs))
                    report = Report([{**row, "seed": self.settings.seed} for row in rows], reasons)
                    reports[index] = report
                    if self._folder:
                        self._folder.write(_name(job), report)

        run_estimations({n: estimate(n, self.settings) for n in users}, self.settings, finished)
        pairs = zip((job.model for job in jobs), filter(None, reports), strict=True)
        return result_frame(list(pairs), [*columns, "seed"])


def _name(job: Job) -> str:
    return f"{job.model.id}\n{job.variant}"
