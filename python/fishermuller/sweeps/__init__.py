"""Large studies, written to a folder that survives crashes.

`running` plans a call and `scheduling` hands out `tasks`, whose rows `folder` stores as the
`manifest` describes. `reading` turns them into a frame, and `sweep_file` reads the command's TOML.
"""

from fishermuller.sweeps.reading import load
from fishermuller.sweeps.running import sweep

__all__ = ["load", "sweep"]
