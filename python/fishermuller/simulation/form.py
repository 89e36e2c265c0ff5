"""Chooses whether the engine counts a model's classes, or keeps its clones."""

from fishermuller.errors import SizeLimitError
from fishermuller.model import RECOMBINATION_RULES, Model, brief, resolve

MOST_LOCI_IN_CLASSES = 32
MOST_MAPPED_LOCI_IN_CLASSES = 16  # with a map or a tract
MOST_SIZE_IN_CLONES = 10**299


def uses_clones(model: Model) -> bool:
    """Tell whether the engine makes each of the model's mutants and recombinants one by one."""
    return model.loci > most_loci_in_classes(model)


def most_loci_in_classes(model: Model) -> int:
    """Return up to how many loci classes can be counted under the model's `recombination`."""
    has_rule = model.recombination in RECOMBINATION_RULES
    return MOST_LOCI_IN_CLASSES if has_rule else MOST_MAPPED_LOCI_IN_CLASSES


def check_size_in_clones(model: Model) -> None:
    """Refuse a size that only classes can have."""
    size = resolve(model).largest_size
    if size is None or size > MOST_SIZE_IN_CLONES:
        what = 'N="inf"' if size is None else f"An N above {MOST_SIZE_IN_CLONES:.0e}"
        raise SizeLimitError(
            f"{what} can be simulated with up to {MOST_LOCI_IN_CLASSES} loci, or "
            f"{MOST_MAPPED_LOCI_IN_CLASSES} with a map or a tract; got {brief(model)}. Use fewer "
            "loci or a smaller N."
        )
