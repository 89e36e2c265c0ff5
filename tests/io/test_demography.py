"""Demes histories: their sizes, and the timing of their events to the generation."""

import json
import math

import demes
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.model import resolve

NEUTRAL = {"U": 0, "s": 0, "loci": 1}
ROOTS = """
time_units: generations
defaults: {epoch: {start_size: 1000}}
demes:
  - name: A
  - name: B
  - name: C
"""


def read(text, **arguments):
    return fm.from_demes(demes.loads(text), **NEUTRAL | arguments)


def rates(model, generation):
    value = (
        model.migration.at(generation)
        if isinstance(model.migration, fm.Schedule)
        else model.migration
    )
    return dict(value or {})


def test_a_split_and_a_pulse_show_in_the_generation_after_their_time():
    model, generations = read(
        """
        time_units: years
        generation_time: 2
        demes:
          - {name: A, epochs: [{start_size: 1e12, end_time: 12}]}
          - {name: B, epochs: [{start_size: 1e12}]}
          - {name: C, ancestors: [A, B], proportions: [0.75, 0.25], start_time: 12,
             epochs: [{start_size: 2e12}]}
        pulses: [{sources: [C], dest: B, proportions: [0.4], time: 6}]
        """,
        burn_in=2,
    )
    assert generations == 8
    start = pl.DataFrame({"mutations": [[1], [0]], "count": 1e12, "deme": ["A", "B"]})
    rows = fm.simulate_groups(model, generations=generations, initial=start, seed=1)
    assert rows.filter(deme="A")["count"].to_list() == [1e12] * 3 + [0] * 6
    assert rows.filter(deme="C")["count"].to_list() == [0] * 3 + [2e12] * 6
    # The standard deviation of each frequency is below 2e-6.
    from_a = {name: rows.filter(deme=name)["mean_mutations"].to_list() for name in "BC"}
    assert from_a["C"][3:] == pytest.approx([0.75] * 6, abs=1e-5)
    assert from_a["B"] == pytest.approx([0] * 6 + [0.3] * 3, abs=1e-5)


@pytest.mark.parametrize("function", ["exponential", "linear"])
@pytest.mark.parametrize(("span", "step"), [(50, 1), (3_000_000, 997)])
def test_sizes_are_those_of_the_graph(function, span, step):
    graph = demes.loads(
        f"""
        time_units: generations
        demes:
          - name: A
            epochs:
              - {{start_size: 100, end_time: {span + 10}}}
              - {{start_size: 10.2, end_size: 900.1, end_time: 10, size_function: {function}}}
              - {{start_size: 7}}
        """
    )
    model, generations = fm.from_demes(graph, burn_in=5, ploidy=2, **NEUTRAL)
    assert generations == span + 15
    changes = model.demes["A"]["N"].values
    for t in {*range(0, generations + 1, step), *changes, *(max(t - 1, 0) for t in changes)}:
        size = 2 * graph["A"].size_at(generations - t)
        assert abs(resolve(model).size_at(t) - size) <= 0.5 + 1e-9


def test_pulses_replace_in_order_and_migration_follows_them():
    with pytest.warns(UserWarning, match="Multiple pulses"):
        model, generations = read(
            ROOTS
            + """
migrations: [{source: A, dest: C, rate: 0.1, start_time: 11, end_time: 8}]
pulses:
  - {sources: [A], dest: C, proportions: [0.25], time: 10}
  - {sources: [B], dest: C, proportions: [0.2], time: 10}
""",
            burn_in=1,
        )
    assert generations == 12
    steady, pulse = {("A", "C"): 0.1}, {("A", "C"): 0.1 + 0.9 * 0.2, ("B", "C"): 0.9 * 0.2}
    assert [rates(model, t) for t in range(5)] == [{}, steady, pytest.approx(pulse), steady, {}]


def test_newborn_demes_that_exchange_migrants_draw_on_their_ancestors():
    model, _ = read(
        ROOTS
        + """  - {name: D, ancestors: [A], start_time: 5}
  - {name: E, ancestors: [B], start_time: 5}
migrations: [{source: D, dest: E, rate: 0.1}]
"""
    )
    assert rates(model, 0) == {("A", "D"): 1, ("A", "E"): 0.1, ("B", "E"): 0.9}
    assert rates(model, 1) == rates(model, 100) == {("D", "E"): 0.1}


def test_a_history_without_events_is_a_model_without_schedules():
    model, generations = read(
        ROOTS + "migrations: [{demes: [A, B], rate: 0.1}]", burn_in=7, demes={"B": {"s": 1}}
    )
    expected = {"demes": {"A": {}, "B": {"s": 1}, "C": {}}, "N": 1000, **NEUTRAL}
    assert model == fm.Model(migration={("A", "B"): 0.1, ("B", "A"): 0.1}, **expected)
    assert generations == 7


def test_the_end_of_a_migration_is_an_event():
    model, generations = read(
        ROOTS + "migrations: [{demes: [A, B], rate: 0.1, end_time: 9}]", burn_in=2
    )
    assert (generations, bool(rates(model, 1)), rates(model, 2)) == (11, True, {})


def test_a_history_that_ends_early_keeps_the_present_as_its_clock():
    model, generations = read(ROOTS.replace("1000", "1000, end_time: 100"), burn_in=4)
    ts = fm.genealogy(model, generations=generations, samples={4: 5}, seed=1)
    assert generations == 104 and set(ts.nodes_time[ts.samples()]) == {100}
    with pytest.raises(ValueError, match="generation 104, which has only N = 0"):
        fm.genealogy(model, generations=generations, samples=5)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (ROOTS + "  - {name: D, epochs: [{selfing_rate: 0.1}]}", {}, "deme 'D' has a selfing_rate"),
        (ROOTS + "  - {name: D, epochs: [{cloning_rate: 1}]}", {}, "deme 'D' has a cloning_rate"),
        (ROOTS + "  - {name: D, epochs: [{start_size: 0.4}]}", {}, "deme 'D' rounds to nobody"),
        (
            ROOTS + "  - {name: D, ancestors: [A], start_time: 0.4}",
            {},
            "deme 'D' has no generation",
        ),
        (ROOTS + "  - {name: D, ancestors: [Z]}", {}, "history.yaml is not a valid Demes file.*Z"),
        (ROOTS + "  - {name: D, epochs: [{start_size: -1}]}", {}, "not a valid Demes file.*D"),
        (ROOTS + "  - [", {}, "not a valid Demes file"),
        ("", {}, "no list of demes"),
        (ROOTS, {"N": 5}, "leave out N"),
        (ROOTS, {"growth": 2}, "leave out growth"),
        (ROOTS, {"demes": {"Z": {}}}, "no deme 'Z'"),
        (ROOTS, {"ploidy": 0}, "ploidy must be"),
        (ROOTS, {"burn_in": math.inf}, "burn_in must be"),
    ],
)
def test_what_cannot_run_is_refused_by_name(text, arguments, message, tmp_path):
    (tmp_path / "history.yaml").write_text(text)
    with pytest.raises((ValueError, TypeError), match=message):
        fm.from_demes(tmp_path / "history.yaml", **NEUTRAL, **arguments)


@pytest.mark.parametrize(("start", "end"), [(5.2, 5), (5.6, 5.4), (6.4, 4.6), (7, 5), (0.3, 0.1)])
def test_a_brief_bottleneck_keeps_its_drift(start, end):
    epochs = f"[{{end_time: {start}}}, {{start_size: 100, end_time: {end}}}, {{}}]"
    text = ROOTS.replace("1000", "1e6") + f"  - {{name: D, epochs: {epochs}}}"
    model, generations = read(text, burn_in=3)
    sizes = [model.demes["D"]["N"].at(t) for t in range(generations + 1)]
    expected = (start - end) / 100 + (len(sizes) - (start - end)) / 1e6
    assert sum(1 / size for size in sizes) == pytest.approx(expected, rel=0.005)  # half of one


def chain(count):
    """Each deme is founded at its own time, and exchanges migrants with its ancestor."""
    founded = [
        {"name": f"d{k}", "ancestors": [f"d{k - 1}"], "start_time": 3 * (count - k)}
        for k in range(1, count)
    ]
    return {
        "time_units": "generations",
        "defaults": {"epoch": {"start_size": 100}},
        "demes": [{"name": "d0"}, *founded],
        "migrations": [{"demes": [f"d{k - 1}", f"d{k}"], "rate": 0.01} for k in range(1, count)],
    }


def test_a_history_too_large_for_memory_is_refused_as_such(tmp_path, monkeypatch):
    (tmp_path / "chain.json").write_text(json.dumps(chain(1000)))
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "2")
    with pytest.raises(fm.SizeLimitError, match=r"1000 demes .* GB of memory; the limit is 2 GB"):
        fm.from_demes(tmp_path / "chain.json", **NEUTRAL)
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.001")
    with pytest.raises(fm.SizeLimitError, match="rates to write out"):
        fm.from_demes(demes.Graph.fromdict(chain(60)), **NEUTRAL)


@pytest.mark.parametrize(
    ("name", "encoding"), [("a.yaml", "utf-8-sig"), ("a.yml", "utf-16"), ("a.json", "utf-8")]
)
def test_a_file_reads_like_its_graph(name, encoding, tmp_path):
    text = demes.dumps(
        demes.loads(ROOTS), format="json" if "json" in name else "yaml", simplified=False
    )
    (tmp_path / name).write_text(text, encoding, newline="\r\n")
    assert fm.from_demes(tmp_path / name, **NEUTRAL) == read(ROOTS)
