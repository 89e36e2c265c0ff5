"""From runs, or from models alone, to speeds with error bars."""

from fishermuller.analysis.speeds import speed

__all__ = ["speed"]
