"""Fitting the model to an evolution experiment. The method starts at `Rounds.run`."""

from fishermuller.fitting.fitter import fit
from fishermuller.fitting.mock import mock_experiment
from fishermuller.fitting.reading.experiment import read_experiment

__all__ = ["fit", "mock_experiment", "read_experiment"]
