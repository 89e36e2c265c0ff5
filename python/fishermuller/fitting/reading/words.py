"""Words that tell what a row or a column is, where it is no population and no measurement."""

import re
from typing import Any

from fishermuller.fitting.reading.cells import text

# These make a summary of any name that holds them: "Grand Total", "A mean".
_STATISTICS = {
    *("mean", "average", "avg", "median", "total", "subtotal", "grandtotal", "geomean"),
    *("stdev", "stddev", "stderr", "mittelwert", "summe", "gesamtergebnis", "stabw"),
    *("standardabweichung", "standardfehler", "moyenne", "somme", "écart", "promedio", "平均"),
}
# These do so only by themselves, since "SD-Ura" and "error-prone" are names.
_SHORT = {
    *("sd", "std", "se", "sem", "ci", "sum", "min", "max", "dev", "err", "stdv", "iqr", "error"),
    *("minimum", "maximum", "deviation", "variance", "confidence", "uncertainty", "number"),
}
_FILLERS = {
    *("st", "standard", "of", "the", "all", "grand", "overall", "lower", "upper", "interval"),
    *("fitness", "line", "population", "replicate"),
}
_PERHAPS = {"n", "all", "count", "var", "cv", "range", "overall", "pooled", "25%", "50%", "75%"}
_ASIDE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\bn ?= ?\d+|\d{1,3} ?%")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_REPEAT = re.compile(
    r"(bio(logical)?|tech(nical)?)?"
    r"(r|rep|repl|replicate|repeat|clone|colony|isolate|trial|run|assay|block|batch|measurement)s?"
    r"(id|no|nr|number|name)?"
)
_REMARK = re.compile(r"(note|comment|remark)s?")
_LONGEST = 200


def words(value: Any) -> list[str]:
    return _WORD.findall(text(value)[:_LONGEST].casefold())


def is_summary(value: Any) -> bool:
    """Whether this names a statistic of the populations. "Total 2" and "SD1" do not."""
    name = text(value)[:_LONGEST].replace(".", "")
    found = words(_ASIDE.sub(" ", name)) or words(name)
    if found and found[-1].isdecimal():
        return False
    singular = {word if word in _FILLERS else word.removesuffix("s") for word in found}
    return bool(singular & _STATISTICS or (singular & _SHORT and singular <= _SHORT | _FILLERS))


def may_be_summary(value: Any) -> bool:
    return text(value).casefold() in _PERHAPS


def names_repeats(value: Any) -> bool:
    """Such as "Rep", "Clone ID" or "Replicate 2"."""
    return bool(_REPEAT.fullmatch("".join(w for w in words(value) if not w.isdecimal())))


def names_remarks(value: Any) -> bool:
    return bool(_REMARK.fullmatch("".join(words(value))))
