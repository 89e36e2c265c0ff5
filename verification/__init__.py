"""The slow checks: `python -m verification`. Each module's `checks()` yields `Check`s."""

import os
from typing import TypeAlias

# The name, whether it passed, and what was measured.
Check: TypeAlias = tuple[str, bool, str]

# Multiplies the draws, replicates, seeds and models of the statistical checks.
EFFORT = int(os.environ.get("VERIFY_EFFORT", "1"))
