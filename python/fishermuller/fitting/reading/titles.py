"""The titles of a wide table: 500, "Gen-500", "W_500", "G500_W", "after 500 generations"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fishermuller.fitting.reading.cells import key
from fishermuller.fitting.reading.request import Wanted

_LONGEST = 200
_GAP = r"[_.:=,@()\[\]]"
_NUMERAL = r"-?\d(?:[\d.,' ]*\d)?(?:e\+?\d+)?"
# R writes the title 500 as X500.
_TIMES = ["generations", "generation", "gens", "gen", "g", "time", "t", "x"]


@dataclass(frozen=True)
class Label:
    # The generation, as it is written.
    numeral: str
    # The argument whose name is in the title, if any.
    role: str | None
    # The word for time, if any.
    word: str
    # Whether anything stands before the numeral.
    led: bool


class Titles:
    def __init__(self, wanted: Wanted) -> None:
        self._roles = {key(name): role for role, name in wanted.values.items()}
        name = "|".join(map(re.escape, sorted(self._roles, key=len, reverse=True)))
        time = "|".join(map(re.escape, [key(wanted.generation), *_TIMES]))
        self._pattern = re.compile(
            rf"(?:(?P<before>{name})(?:{_GAP}|-(?!\d)){{0,3}})?(?:(?:after|at){_GAP}?)?"
            rf"(?:(?P<word>{time}){_GAP}{{0,2}})?(?P<numeral>{_NUMERAL})"
            rf"(?:(?:{_GAP}|-)?(?P<unit>{time}))?"
            rf"(?(before)|(?:(?:{_GAP}|-){{0,3}}(?P<after>{name}))?)[.)\]]?"
        )

    def labels(self, header: Sequence[str]) -> dict[int, Label]:
        """By place, the titles that give a generation."""
        labels = {}
        for place, title in enumerate(header):
            if len(title) > _LONGEST or title.startswith("X."):  # R's title for a blank one
                continue
            if match := self._pattern.fullmatch(key(title)):
                role = self._roles.get(match["before"] or match["after"] or "")
                word = match["word"] or match["unit"] or ""
                labels[place] = Label(match["numeral"], role, word, match.start("numeral") > 0)
        # In Gen-100, Gen-200 the dash is a hyphen. In t-1, t0 it is a minus.
        if all(label.numeral.startswith("-") for label in labels.values() if label.led):
            for place, label in labels.items():
                if label.led:
                    labels[place] = replace(label, numeral=label.numeral[1:])
        return labels
