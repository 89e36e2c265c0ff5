"""The zipped parts of a workbook, and their XML."""

import posixpath
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import IO
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile


@lru_cache(maxsize=256)
def local(tag: str) -> str:
    """Without its namespace, which differs between the strict and the common form of a file."""
    return tag.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.items()}


def is_true(value: str | None) -> bool:
    return value in ("1", "true")


def open_part(archive: ZipFile, part: str) -> IO[bytes]:
    """Some writers spell a part's name in two ways."""
    for name in archive.namelist():
        if name.replace("\\", "/").casefold() == part.casefold():
            return archive.open(name)
    raise ValueError(f"it has no part {part}")


def elements(archive: ZipFile, part: str, tags: Collection[str]) -> Iterator[tuple[str, Element]]:
    """Each element with one of these tags, which is emptied once it has been looked at."""
    with open_part(archive, part) as file:
        for _, element in iterparse(file):
            if (tag := local(element.tag)) in tags:
                yield tag, element
                element.clear()


def relations(archive: ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """By id, the kind and the name of each part that this one refers to."""
    folder, name = posixpath.split(part)
    found = {}
    for _, link in elements(
        archive, posixpath.join(folder, f"_rels/{name}.rels"), ["Relationship"]
    ):
        target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        found[link.attrib["Id"]] = (posixpath.basename(link.attrib["Type"]), target)
    return found
