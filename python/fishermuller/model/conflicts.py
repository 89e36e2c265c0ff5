"""Refuses a model whose arguments are each valid, but conflict."""

import math
from collections.abc import Iterator
from typing import Any

from fishermuller._util import checks as check
from fishermuller.errors import SizeLimitError
from fishermuller.model._tables import Lattice, Table
from fishermuller.model.effects import cut_ends, distinct_tables
from fishermuller.model.fields import Fields
from fishermuller.model.fitness import favours
from fishermuller.model.groups import MAX_GROUPS
from fishermuller.model.loci import hit_weights, per_locus
from fishermuller.model.plain import hit_gains, s_per_locus, sizes_of, tables_per_locus
from fishermuller.model.resolved import M, Resolved, has_unbounded_hits, resolve
from fishermuller.model.shares import strain_totals
from fishermuller.model.tracks import combinations


def check_whole(model: Fields) -> None:
    """Refuse a model whose arguments conflict."""
    _refuse_scheme(model)
    if not model._features:  # resolving it would make `grid` five times as slow
        _refuse_law(model)
        return
    _refuse_groups(model, resolve(model))
    for where, law in fitness_laws(model) if _may_conflict(model) else ():
        with check.prefixed(where):
            _refuse_law(law)


def refuse_another_step(model: Fields, given: Any) -> None:
    """Refuse `effects`, as given, that were made for an `s` which their loci never have."""
    made_for: dict[float, list[int]] = {}
    for locus, table in enumerate(given if check.is_sequence(given) else [given] * model.loci):
        if isinstance(table, Lattice) and table.s:
            made_for.setdefault(table.s, []).append(locus)
    for step, loci in made_for.items():
        held = resolve(model).values("s")
        own = ([s[locus] for locus in loci] if isinstance(s, tuple) else [s] for s in held)
        gains = [s for values in own for s in values if s]
        if gains and not any(math.isclose(s, step) for s in gains):
            raise ValueError(
                f"these effects were made for s={step}, so s={gains[0]} would multiply every "
                f"effect by {gains[0] / step:g}. Give the model s={step}, or make them with s=1 "
                "and the mean in steps."
            )


def refuse_outgrown_tail(old: Fields, new: Fields) -> None:
    """Refuse a change of model after which the cut tail of its effects would lower the speed."""
    for sign, most in {end for t in distinct_tables(old.effects) for end in cut_ends(t).items()}:
        before, after = (beneficial_supply(one).get(sign, -math.inf) for one in (old, new))
        if before <= most < after:
            raise ValueError(
                "in the changed model the largest beneficial effects decide the speed, and this "
                "table seems to have cut them off. Give effects again with the change: from "
                "fm.gamma_effects or fm.mix_effects for the whole distribution, or the table "
                "itself to use it as it is."
            )


def _refuse_groups(model: Fields, resolved: Resolved[Any]) -> None:
    if resolved.groups > MAX_GROUPS:
        raise SizeLimitError(
            f"{len(resolved.demes)} demes of {len(resolved.strains)} strains make "
            f"{resolved.groups} groups; the limit is {MAX_GROUPS}"
        )
    for feature in ("growth", "demes"):
        if resolved.infinite and feature in model._features:
            raise ValueError(f'N="inf" cannot be combined with {feature}: give a finite N')
    _refuse_communal_modifier(model, resolved)
    own_s = next((strain for strain in resolved.strains if strain.s), None)
    for deme in resolved.demes:
        where = f"deme {check.show(deme.name)}: " if deme.name else ""
        if deme.name and deme.N.values[0] == "inf":
            raise ValueError(f'{where}N="inf" cannot be combined with demes: give a finite N')
        if "growth" in model._features and deme.growth.values[0] is None:
            raise ValueError(f"{where}it has no growth, but either all demes have growth or none")
    for deme in (resolved.demes[index] for index in resolved.unlike_demes):
        if not any(isinstance(table, Table) for table in deme.landscape.values):
            continue
        where = f"deme {check.show(deme.name)}: " if deme.name else ""
        whole = f"{where}a landscape over whole genotypes already gives every fitness: leave out"
        if deme.epistasis.values != (None,):
            raise ValueError(f"{whole} epistasis")
        if own_s:
            raise ValueError(f"{whole} the s of strain {check.show(own_s.name)}")
    if not resolved.infinite:
        if not resolved.size_at(0):
            raise ValueError("N is 0 in every deme at generation 0, so nobody is there to start")
        strain_totals(resolved, resolved.size_at(0))


def _refuse_communal_modifier(model: Fields, resolved: Resolved[Any]) -> None:
    if model.strain_locus is None or model.recombination != "communal" or model.loci <= 2:
        return
    own = {strain.r for strain in resolved.strains}
    if any(len({r or shared for r in own}) > 1 for shared in {deme.r for deme in resolved.demes}):
        raise ValueError(
            "with strain_locus a couple recombines at the mean of its two r, but under "
            f'recombination="communal" an offspring has {model.loci} parents, so the strains '
            'cannot differ in r. Use a map such as recombination=0.5, "two_parent" or "crossover".'
        )


def _may_conflict(model: Fields) -> bool:
    curves = resolve(model).values("epistasis")
    return has_unbounded_hits(model) or any(isinstance(g, float) and g < 0 for g in curves)


def fitness_laws(model: M) -> Iterator[tuple[str, M]]:
    """Yield each distinct fitness function as a plain model, with its deme and strain as text.

    Mutations outlast the time and place that made them, so each has the highest `U` that can have
    touched its group.
    """
    resolved = resolve(model)

    anywhere = max((U for U in resolved.values("U") if U is not None), default=None)
    stay_apart = not resolved.switching and model.strain_locus is None
    seen = set()
    for strain, kind in enumerate(resolved.strains):
        U = max(kind.U.values) if kind.U and stay_apart else anywhere
        for deme in resolved.unlike_demes:
            tracks = resolved.tracks(deme, strain)
            fitness = tuple(tracks[name] for name in ("s", "landscape", "epistasis"))
            if (U, fitness) in seen:
                continue
            seen.add((U, fitness))
            names = {"deme": resolved.demes[deme].name, "strain": kind.name}
            where = "".join(f"{what} {check.show(name)}: " for what, name in names.items() if name)
            for s, landscape, epistasis in combinations(fitness):
                yield where, resolved.plain(U=U, s=s, landscape=landscape, epistasis=epistasis)


def _refuse_scheme(model: Fields) -> None:
    if model.effects is not None and not isinstance(model.mutation, str):
        raise ValueError("a mutation mapping already gives the steps: leave out effects")
    if model.lengths is not None and model.mutation not in ("single", "poisson"):
        raise ValueError(
            'lengths needs mutation="single" or "poisson", since "double" and a mapping already '
            "say which loci are hit"
        )
    if model.sites is not None and model.mutation != "single":
        raise ValueError(
            f'sites is defined for one hit at a time and needs mutation="single", '
            f"got mutation={check.show(model.mutation)}"
        )
    if model.sites is not None and model.effects is not None:
        raise ValueError(
            "with sites a hit adds or reverts exactly one mutation, so effects cannot apply; "
            "use landscape for unequal steps in fitness"
        )


def _refuse_law(model: Fields) -> None:
    if isinstance(model.landscape, Table) and model.epistasis is not None:
        raise ValueError(
            "a landscape over whole genotypes already gives every fitness: leave out epistasis"
        )
    g = model.epistasis
    if isinstance(g, float) and g < 0 and 1 + g * _highest_sum(model) <= 1e-12:
        raise ValueError(
            f"epistasis={g} leads to infinite fitness where the sum over the loci reaches "
            f"{-1 / g:g}, as it can in this model. Use a positive g, a curve, or sites that keep "
            "the sum below that."
        )
    if has_unbounded_hits(model) and favours(model.epistasis, hit_gains(model)):
        raise ValueError(
            'N="inf" with mutation="poisson" and beneficial steps has no finite speed: genomes '
            "with ever more hits take over at once. Use a finite N or a bounded mutation scheme."
        )


def _highest_sum(model: Fields) -> float:
    """Return the highest sum over the loci that descendants of the wild type could have."""
    gains = s_per_locus(model)
    weights = hit_weights(model)
    if model.landscape is not None:
        tables = zip(tables_per_locus(model), weights, strict=True)
        return sum(max(table) if weight else table[0] for table, weight in tables)
    if model.sites:
        loci = zip(gains, per_locus(model.sites, model.loci), weights, strict=True)
        return sum(max(s, 0) * sites for s, sites, weight in loci if weight)
    if isinstance(model.mutation, str):
        changes = list(hit_gains(model)) if model.U else []
    else:
        changes = [s * by for step in model.mutation for s, by in zip(gains, step, strict=True)]
    return math.inf if favours(None, changes) else 0.0


def beneficial_supply(model: Fields) -> dict[int, float]:
    """Return log10 of the most hits a generation, for each direction of steps that is favoured."""
    supply: dict[int, float] = {}
    for law in (law for _, law in fitness_laws(model)) if model._features else [model]:
        for sign in (-1, 1):
            if law.U and favours(law.epistasis, (s * sign for s in s_per_locus(law))):
                hits = math.log10(max(sizes_of(law), default=math.inf)) + math.log10(law.U)
                supply[sign] = max(hits, supply.get(sign, hits))
    return supply
