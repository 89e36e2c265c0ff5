"""Fits a model to an evolution experiment. `fitter` has `fit`, and `rounds` the method."""
