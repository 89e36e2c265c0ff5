"""What the formulas refuse."""

from typing import Any

from fishermuller._util import checks as check
from fishermuller.model import Model, brief, has_epistasis, require


def plain_model(name: str, model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(f"model must be one Model, got {check.show(model)}")
    require(model, name)
    return model


def refuse_interaction(name: str, model: Model) -> None:
    if has_epistasis(plain_model(name, model)):
        raise ValueError(
            f"{name} is for loci that multiply, and does not apply under epistasis or a landscape "
            f"of genotypes; got {brief(model)}. Use fm.simulate or fm.waiting_times."
        )
