"""Refuses names that may be no populations, and numbers that may be no fitnesses."""

import re

import polars as pl

from fishermuller._util.checks import show
from fishermuller.io.experiments.cells import key, stem
from fishermuller.io.experiments.header import Table
from fishermuller.io.experiments.query import Request
from fishermuller.io.experiments.sheets import Row

STATISTIC = re.compile(
    r"""(?!.*[ _-]\d+$)  # "Total 2" is a name
    ( .*\b(means?|averages?|avg|median|(sub|grand)?total|geomean|std?\.?[ ]?dev\w*|stderr
          |standard[ ]?(err|dev|abw|feh)\w*|mittelwert|summe|gesamtergebnis|moyenne|somme|écart
          |promedio|平均)\b.*  # anywhere, as in "Grand Total"
    | (.*[ ])?(s\.?d|s\.?e\.?m?|std|ci)\.?([ ]?\(.*\))?  # at the end, since "SD-Ura" is a name
    | all|count|cv|error|iqr|(min|max)(imum)?|number([ ]of[ ].*)?|overall|pooled|range|sum
    | var(iance)?|\d\d%  # alone
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_TITLES = ("population", "generation", "line", "strain", "replicate", "rep")
# No population grows this much faster. Percentages do, and 1.052 with its point lost.
_LARGEST_FITNESS = 90
_LARGEST_USUAL_RATIO = 10


def check_names(table: Table, rows: list[Row], role: str) -> None:
    """Refuse a name that may be a summary, a header, a comment, or another name mistyped."""
    column = table.columns[role]
    last_rows = {row.at(column): row for row in rows}
    lettered = sum(len(name) == 1 for name in last_rows) > 1  # then N is a row of a plate
    hashed = all(name.startswith("#") for name in last_rows)
    stems: dict[str, str] = {}
    for name, row in last_rows.items():
        other = stems.setdefault(stem(name), name)
        # Under a wrong code page, two letters may become two cases of one.
        garbled = re.sub(r"[\0-\x7f]", "", name) != re.sub(r"[\0-\x7f]", "", other)
        times = [row.at(i) == label.numeral for i, label in table.labels.items()]
        is_count = key(name) == "n" and len(stems) > 1 and not lettered
        if key(other) != key(name) or (garbled and table.sheet.guessed_encoding):
            cause = f"and {show(other)} may be one name or two. Correct one, and save as UTF-8."
        elif role == "treatment":
            continue
        elif key(name) in (key(table.title(column)), *_TITLES) or (len(times) > 1 and all(times)):
            cause = "looks like a second header. Keep one, above all the rows."
        elif STATISTIC.fullmatch(name[:200]) or is_count:
            cause = "looks like a summary of the populations. Delete the row, or rename it."
        elif name.startswith("#") and not hashed:
            cause = "may be a comment or a name. Delete the row or its #."
        else:
            continue
        raise table.error(f"{show(name)} {cause}", row, column)


def check_fitness(table: Table, rows: list[Row], found: pl.DataFrame, request: Request) -> None:
    """Refuse what cannot be a fitness on its scale."""
    value, size = pl.col("fitness"), pl.col("fitness").abs()
    rules = {}
    if request.scale == "log":  # a whole number far above the rest is a code, or half a number
        vast = (size % 1 == 0) & (size > 4) & (size > 50 * size.filter(size % 1 > 0).median())
    else:
        vast = value.clip(upper_bound=value.median()) > _LARGEST_USUAL_RATIO
        rules['A ratio is above zero. Logarithms need scale="log".'] = value <= 0
    advice = "If it is in percent, divide the column by 100. If it lost its decimal mark, mend it."
    rules[advice] = vast | (size > _LARGEST_FITNESS)
    if re.search("%|percent", request.values["fitness"], re.IGNORECASE):
        rules["It is in percent. Convert the column, and rename it."] = value.is_not_null()
    for advice, wrong in rules.items():
        for place, column in found.filter(wrong).select("place", "column").head(1).rows():
            cause = f"{rows[place].at(column)} is no fitness on the scale {show(request.scale)}."
            raise table.error(f"{cause} {advice}", rows[place], column)


def check_summaries(table: Table, rows: list[Row], found: pl.DataFrame, role: str) -> None:
    """Refuse a last population that is the mean or the sum of the others, whatever its name."""
    names = found["population"].unique(maintain_order=True).to_list()
    value = pl.col(role)
    digits = value.cast(pl.String).str.extract(r"\.(\d+)").str.len_chars().fill_null(0).max()
    rounding = 0.501 / 10.0 ** digits.clip(2, 9)
    # Where the others agree within the rounding, anything is their mean.
    telling = (pl.col("spread") > 4 * rounding).sum() > 1
    for count, name in list(enumerate(names))[2:][-3:]:
        # A name like those before it is one more of their kind.
        if len(name) in map(len, names[:count]) or any(map(str.isdecimal, name)):
            continue
        above = found.filter(pl.col("population").is_in(names[:count])).group_by("generation")
        totals = above.agg(mean=value.mean(), sum=value.sum(), spread=value.max() - value.min())
        own = found.filter(value.is_not_null(), population=name).join(totals, "generation")
        for what in ("mean", "sum"):
            if own.select(telling & ((value - pl.col(what)).abs() <= rounding).all()).item():
                cause = f"{show(name)} is the {what} of those above. Delete it, or number its name."
                raise table.error(cause, rows[own["place"].sort()[0]], table.columns["population"])
