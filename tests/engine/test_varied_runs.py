"""The runs by which processors are compared reach every form of the engine."""

import pytest

from helpers.varied_runs import BY_FORM, GENERATIONS, forms_of


@pytest.mark.parametrize("form", BY_FORM)
def test_each_model_takes_the_form_that_it_is_listed_under(form):
    assert [model for model in BY_FORM[form] if form not in forms_of(model, GENERATIONS)] == []
