"""Fitting the model to an evolution experiment. The method starts at `Rounds.run`."""

from fishermuller.fitting.fitter import fit
from fishermuller.fitting.reading.experiment import read_experiment

__all__ = ["fit", "read_experiment"]
