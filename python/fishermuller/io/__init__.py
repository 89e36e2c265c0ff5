"""Reads and writes users' files and frames: models, demographies, experiments and results."""
