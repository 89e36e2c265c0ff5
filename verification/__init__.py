"""The slow evidence: `python -m verification`. Each module's `checks()` yields `Check`s."""

from typing import TypeAlias

# The name, whether it passed, and what was measured.
Check: TypeAlias = tuple[str, bool, str]
