"""From runs, or from models alone, to speeds with error bars."""

from fishermuller.analysis.estimators import advantage, estimate_speed
from fishermuller.analysis.imbalance import mni
from fishermuller.analysis.ratios import speed_ratio
from fishermuller.analysis.speeds import speed

__all__ = ["advantage", "estimate_speed", "mni", "speed", "speed_ratio"]
