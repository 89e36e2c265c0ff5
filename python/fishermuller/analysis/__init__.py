"""From runs, or from models alone, to speeds and probabilities with error bars."""

from fishermuller.analysis.estimators import advantage, estimate_speed
from fishermuller.analysis.extinction import survival
from fishermuller.analysis.imbalance import mni
from fishermuller.analysis.invaders import invasion
from fishermuller.analysis.ratios import speed_ratio
from fishermuller.analysis.speeds import speed

__all__ = ["advantage", "estimate_speed", "invasion", "mni", "speed", "speed_ratio", "survival"]
