"""Large studies, written to a folder that survives crashes.

`running` agrees with the folder's `manifest`, `planning` finds the work that is left, and
`scheduling` hands it as `tasks` to `workers`, who run on one of the `pools`. `folder` stores their
rows, and `reading` turns those into a frame. `sweep_file` reads the command's TOML.

Beside these, `rows` knows the two kinds of row, `spans` does sums with ranges of them, `journal`
spares `folder` its listings, `copies` fills in the replicates of an infinite population, and
`twins` spots near-equal models.
"""

from fishermuller.sweeps.reading import load
from fishermuller.sweeps.running import sweep

__all__ = ["load", "sweep"]
