"""An infinite population is deterministic, so one replicate is run and the others are copied."""

from dataclasses import dataclass, replace

from fishermuller.model import Model
from fishermuller.sweeps import spans, tasks
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.manifest import Settings
from fishermuller.sweeps.reading import scan
from fishermuller.sweeps.rows import Rows
from fishermuller.sweeps.scheduling import Job


@dataclass(frozen=True)
class Copies:
    model: Model
    original: range
    replicates: list[range]

    def store(self, folder: Folder, settings: Settings) -> None:
        """Call it when the original is finished."""
        frame = scan(folder, settings, {self.model.id: [self.original]}).collect()
        columns = settings.kind.from_frame(self.model, frame)
        at_once = tasks.most_rows(self.model, settings) // settings.rows_each
        for span in self.replicates:
            for first in span[::at_once]:
                pieces = [columns] * min(at_once, span.stop - first)
                rows = Rows.joined(first * settings.rows_each, pieces)
                folder.add(self.model, settings, rows)


def split_off_copies(
    jobs: list[Job], share: dict[Model, list[range]], settings: Settings
) -> tuple[list[Job], list[Copies]]:
    """The jobs that must run, and the copies that stand for the others."""
    infinite: dict[Model, list[Job]] = {}
    for job in jobs:
        if job.model.N == "inf" and settings.rows_each <= tasks.most_rows(job.model, settings):
            infinite.setdefault(job.model, []).append(job)
    originals, copies = [], []
    for model, its_jobs in infinite.items():
        left = [job.replicates for job in its_jobs]
        finished = spans.without(share[model], left)
        original = (finished or left)[0][:1]
        if not finished:
            originals.append(replace(its_jobs[0], replicates=original))
        copies.append(Copies(model, original, spans.without(left, [original])))
    return originals + [job for job in jobs if job.model not in infinite], copies
