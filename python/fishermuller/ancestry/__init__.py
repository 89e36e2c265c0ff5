"""Genealogies, and what they tell about mutations."""

from fishermuller.ancestry.frequencies import mutation_frequencies
from fishermuller.ancestry.substitutions import fixation
from fishermuller.ancestry.tracing import genealogies, genealogy

__all__ = ["fixation", "genealogies", "genealogy", "mutation_frequencies"]
