from types import SimpleNamespace

from fishermuller.fitting.time_left import TimeLeft


def test_the_time_left_is_told_once_unless_it_grows(capsys):
    report = SimpleNamespace(stage="")
    pace = TimeLeft(report, SimpleNamespace(spent=(1e9, 2.0)))
    for round, work in enumerate([1e9, 3e11, 2e11, 4e12], 1):
        pace(round, work)
    assert capsys.readouterr().err.splitlines() == [
        "The fit will take roughly 5 minutes to 20 minutes more.",
        "The fit will take roughly 67 minutes to 4 hours more.",
    ]
    assert report.stage == "round 4, about 2 hours left"
