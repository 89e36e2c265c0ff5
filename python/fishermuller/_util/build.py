"""Reports what this installation runs on."""

from typing import Any

from fishermuller import _core


def build_info() -> dict[str, Any]:
    """Return the version, the version of the random streams, and the instruction set in use.

    >>> import fishermuller as fm
    >>> list(fm.build_info())
    ['version', 'stream_version', 'simd', 'threads', 'optimised']
    """
    return {
        "version": _core.VERSION,
        "stream_version": _core.STREAM_VERSION,
        "simd": _core.simd(),
        "threads": _core.default_threads(),
        "optimised": _core.optimised(),
    }
