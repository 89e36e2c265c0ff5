"""Does sums with sets of whole numbers, such as replicates or rows, held as ranges of step 1."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable


def union(spans: Iterable[range]) -> list[range]:
    """Return the same numbers as the fewest ranges, ascending."""
    merged: list[range] = []
    for span in sorted(filter(None, spans), key=lambda span: span.start):
        if merged and span.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, span.stop))
        else:
            merged.append(span)
    return merged


def add(merged: list[range], span: range) -> None:
    """Put `span` into `merged`, a result of `union`, without going through all of it."""
    first = bisect_left(merged, span.start, key=lambda one: one.stop)
    last = bisect_right(merged, span.stop, key=lambda one: one.start)
    merged[first:last] = union([span, *merged[first:last]])


def within(span: range, merged: list[range]) -> list[range]:
    """Return the pieces of `span` that lie in `merged`, a result of `union`."""
    pieces = []
    for index in range(bisect_right(merged, span.start, key=lambda one: one.stop), len(merged)):
        if merged[index].start >= span.stop:
            break
        pieces.append(
            range(max(span.start, merged[index].start), min(span.stop, merged[index].stop))
        )
    return pieces


def common(spans: Iterable[range], others: Iterable[range]) -> list[range]:
    """Return the numbers of `spans` that are also in `others`, ascending."""
    merged = union(others)
    return [piece for span in union(spans) for piece in within(span, merged)]


def without(spans: Iterable[range], taken: Iterable[range]) -> list[range]:
    """Return the numbers of `spans` that are not in `taken`, ascending."""
    merged = union(taken)
    left = []
    for span in union(spans):
        start = span.start
        for piece in within(span, merged):
            left.append(range(start, piece.start))
            start = piece.stop
        left.append(range(start, span.stop))
    return [span for span in left if span]


def count(spans: Iterable[range]) -> int:
    return sum(span.stop - span.start for span in spans)


def describe(spans: list[range]) -> str:
    """Return the ranges as text, such as "0-3, 7"."""
    shown = [f"{s.start}-{s[-1]}" if s[-1] > s.start else str(s.start) for s in spans[:5]]
    return ", ".join(shown) + (", ..." if len(spans) > 5 else "")
