"""Refuses the models that the formulas are not about."""

from typing import Any

from fishermuller.model import Model, brief, has_epistasis, one_model, require


def plain_model(name: str, model: Any) -> Model:
    plain = one_model(model)
    require(plain, name)
    return plain


def refuse_interaction(name: str, model: Model) -> None:
    if has_epistasis(plain_model(name, model)):
        raise ValueError(
            f"{name} is for loci that multiply, and does not apply under epistasis or a landscape "
            f"of genotypes; got {brief(model)}. Use fm.simulate or fm.waiting_times."
        )
