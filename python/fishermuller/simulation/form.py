"""Chooses whether the engine counts a model's classes, or keeps its clones."""

from fishermuller._core import MOST_LOCI_IN_CLASSES, MOST_MAPPED_LOCI_IN_CLASSES
from fishermuller.errors import SizeLimitError
from fishermuller.model import RECOMBINATION_RULES, Model, brief, has_epistasis, hit_gains, resolve
from fishermuller.model.recombination import mixing_chance

MOST_LOCI_WITH_MODIFIER = 8  # classes go through every split for each strain of mates
MOST_SIZE_IN_CLONES = 10**299
# With fewer loci, classes are faster however varied the population is.
FEWEST_LOCI_IN_CLONES = 6
FEWEST_COMMUNAL_LOCI_IN_CLONES = 13
# Where classes could serve, clones are taken only if they need little memory.
MOST_NEWBORN_BY_CHOICE = 2e6
# With U s below this over the square of the loci, sweeps leave far fewer classes than clones.
_LEAST_SWEEPING = 6e-4


def uses_clones(model: Model) -> bool:
    """Tell whether the engine makes each of the model's mutants and recombinants one by one."""
    return model.loci > most_loci_in_classes(model) or _clones_are_faster(model)


def _clones_are_faster(model: Model) -> bool:
    """Guess whether a good part of the mutants and recombinants would be classes of their own.

    A class costs several times what a clone does, and with two parents its genealogy costs far
    more. But where classes are few, they stand for any number of recombinants. The factors are
    measured, by the part `genomes` of the benchmarks. Either choice is exact.
    """
    communal = model.recombination == "communal"
    if model.loci < (FEWEST_COMMUNAL_LOCI_IN_CLONES if communal else FEWEST_LOCI_IN_CLONES):
        return False
    resolved = resolve(model)
    size = resolved.largest_size
    U, s, r = ([v for track in resolved.in_use(name) for v in track.values] for name in "Usr")
    # Only a lasting supply of mutations keeps a population varied.
    lasts = model.sites is None and not has_epistasis(model) and None not in U and len(s) == 1
    if resolved.asexual or not lasts or size is None or size > MOST_SIZE_IN_CLONES:
        return False
    gains = hit_gains(resolved.plain(U=min(U), s=s[0]))
    rates = {gain: min(U) * chance for gain, chance in gains.items()}
    # About how many mutations set an individual apart from the commonest genotype.
    variety = sum(rate * min(size, -1 / gain) for gain, rate in rates.items() if gain < 0)
    beneficial = {gain: rate for gain, rate in rates.items() if gain > 0}
    if sum(gain * rate for gain, rate in beneficial.items()) * model.loci**2 >= _LEAST_SWEEPING:
        variety += size * sum(beneficial.values())
    varied_loci = min(model.loci, 4 * variety)
    newborn = size * (max(U) + max(r) * mixing_chance(model))
    classes = 2.0 ** (varied_loci * (0.65 if communal else 1.5))
    return bool(1 + newborn < min(classes, MOST_NEWBORN_BY_CHOICE))


def most_loci_in_classes(model: Model) -> int:
    """Return up to how many loci classes can be counted with the model's way to recombine."""
    if model.strain_locus is not None:
        return MOST_LOCI_WITH_MODIFIER
    has_rule = model.recombination in RECOMBINATION_RULES
    return MOST_LOCI_IN_CLASSES if has_rule else MOST_MAPPED_LOCI_IN_CLASSES


def check_size_in_clones(model: Model) -> None:
    """Refuse a size that only classes can have."""
    size = resolve(model).largest_size
    if size is None or size > MOST_SIZE_IN_CLONES:
        what = 'N="inf"' if size is None else f"An N above {MOST_SIZE_IN_CLONES:.0e}"
        raise SizeLimitError(
            f"{what} can be simulated with up to {MOST_LOCI_IN_CLASSES} loci, or "
            f"{MOST_MAPPED_LOCI_IN_CLASSES} with a map or a tract, or {MOST_LOCI_WITH_MODIFIER} "
            f"with a strain_locus; got {brief(model)}. Use fewer loci or a smaller N."
        )
