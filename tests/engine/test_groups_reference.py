"""Groups against independent values, and against plain models that they must equal.

`python -m verification groups` runs the reference values with more replicates.
"""

import pytest
from scipy import stats

import fishermuller as fm
from helpers.engine import pinned_form
from verification import groups
from verification._goodness import ALARM

# Those with demes are in test_deme_table.py.
ROWS = [row for row in groups.rows("groups.jsonl") if "demes" not in row["model"]]
WAVE = fm.Model(N=1e5, U=1e-4, s=0.1, r=0.02)


@pytest.mark.parametrize("number", range(len(ROWS)))
def test_the_reference_values(number):
    checks = [*groups.runs_row(ROWS[number], 400), *groups.pairs_row(ROWS[number], 80)]
    assert len(checks) == len(ROWS[number]) - 2
    assert [check for check in checks if not check[1]] == []


def test_the_published_islands():
    _, passed, detail = groups.islands(*groups.ISLANDS[0], replicates=16)
    assert passed, detail


def final(model, replicates, call=fm.simulate):
    rows = call(model, generations=200, record_every=200, replicates=replicates, seed=1)
    return rows.filter(generation=200)["log_mean_fitness"].to_numpy()


def assert_alike(first, second):
    assert stats.ks_2samp(first, second).pvalue > ALARM
    assert stats.ttest_ind(first, second).pvalue > ALARM


@pytest.mark.parametrize("form", ["window", "list", "table"])
def test_demes_without_migration_are_separate_populations(form):
    with pinned_form(form):
        demes = final(WAVE.replace(demes=10, migration=0), 60, fm.simulate_groups)
    assert_alike(demes, final(WAVE, 600))
    assert stats.f_oneway(*demes.reshape(60, 10)).pvalue > ALARM


@pytest.mark.parametrize(
    "parted",
    [
        WAVE.replace(r=0, strains={"a": {}, "b": {"share": 0.5}}, switching={("a", "b"): 0.01}),
        WAVE.replace(r=0, growth=3),
    ],
    ids=["equal strains", "far above the ceiling"],
)
def test_what_changes_nothing(parted):
    assert_alike(final(parted, 600), final(WAVE.replace(r=0), 600))


def test_the_forms_agree_over_many_sweeps():
    chain = WAVE.replace(N=1e3, U=1e-3, demes=6, migration=fm.stepping_stone(6, 0.01))
    found = []
    for start, form in zip([0, 100, 200], ["window", "list", "table"], strict=True):
        with pinned_form(form):
            found.append(final(chain, range(start, start + 100)))
    assert_alike(found[0], found[1])
    assert_alike(found[0], found[2])
