"""Tracks which rows may be stored already, without listing a model's parts each time.

Every writer notes its parts in a file that the others follow. The notes are only hints: where they
say that rows are stored the parts are listed, and a lost note can only store a row twice.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from fishermuller.sweeps import spans

_NOTE = re.compile(rb"([0-9a-f]{16}) (\d{1,40}) (\d{1,40})\n")


class Journal:
    """Keeps the notes of stored parts. Make it before listing them, so that none is missed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stored: dict[str, list[range]] = {}
        self._read = 0
        with suppress(OSError):
            self._read = path.stat().st_size

    def follows(self, key: str) -> bool:
        return key in self._stored

    def follow(self, key: str, listed: Iterable[range]) -> None:
        self._stored[key] = spans.union(listed)

    def may_hold(self, key: str, rows: range) -> bool:
        self._catch_up()
        return bool(spans.within(rows, self._stored[key]))

    def note(self, key: str, rows: range) -> None:
        spans.add(self._stored[key], rows)
        with suppress(OSError), self._path.open("ab") as file:
            file.write(f"{key} {rows.start} {rows.stop}\n".encode())

    def _catch_up(self) -> None:
        with suppress(OSError), self._path.open("rb") as file:
            file.seek(self._read)
            news = file.read()
            self._read += news.rfind(b"\n") + 1
            for key, start, stop in _NOTE.findall(news):
                if (stored := self._stored.get(key.decode())) is not None:
                    spans.add(stored, range(int(start), int(stop)))
