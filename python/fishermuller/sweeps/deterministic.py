"""Copies the replicates of an infinite population, which is deterministic, from one that ran."""

from dataclasses import dataclass, replace

from fishermuller.model import Model
from fishermuller.sweeps import spans, tasks
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.loading import scan
from fishermuller.sweeps.manifest import Manifest
from fishermuller.sweeps.row_kinds import Rows
from fishermuller.sweeps.scheduling import Job


@dataclass(frozen=True)
class Copies:
    model: Model
    original: range
    replicates: list[range]

    def store(self, folder: Folder, manifest: Manifest) -> None:
        """Store the copies. The original must be finished."""
        settings = manifest.settings
        frame = scan(folder, manifest, {self.model.id: [self.original]}).collect()
        columns = settings.kind.from_frame(self.model, frame)
        at_once = tasks.most_rows(self.model, settings) // settings.rows_each
        for span in self.replicates:
            for first in span[::at_once]:
                pieces = [columns] * min(at_once, span.stop - first)
                rows = Rows.joined(first * settings.rows_each, pieces)
                folder.add(self.model, settings, rows)


def split_off_copies(
    jobs: list[Job], share: dict[Model, list[range]], manifest: Manifest
) -> tuple[list[Job], list[Copies]]:
    """Return the jobs that must run, and the copies that stand for the others.

    A replicate that began under an earlier stream version is neither a copy nor an original.
    """
    settings = manifest.settings
    infinite: dict[Model, list[Job]] = {}
    others = []
    for job in jobs:
        copied = job.model.N == "inf" and settings.rows_each <= tasks.most_rows(job.model, settings)
        if copied and not spans.within(job.replicates, _begun_earlier(job.model, manifest)):
            infinite.setdefault(job.model, []).append(job)
        else:
            others.append(job)
    originals, copies = [], []
    for model, its_jobs in infinite.items():
        left = [job.replicates for job in its_jobs]
        finished = spans.without(share[model], left + _begun_earlier(model, manifest))
        original = (finished or left)[0][:1]
        if not finished:
            originals.append(replace(its_jobs[0], replicates=original))
        copies.append(Copies(model, original, spans.without(left, [original])))
    return originals + others, copies


def _begun_earlier(model: Model, manifest: Manifest) -> list[range]:
    return manifest.settings.replicates(manifest.earlier_rows(model.id))
