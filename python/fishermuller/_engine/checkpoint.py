"""The checkpoint file: a line with the format, a line with a SHA-256, then zlib-packed JSON."""

import hashlib
import json
import os
import zlib
from typing import Any

from fishermuller._inputs.paths import parse_path
from fishermuller._system.files import write_atomically

FORMAT = 2  # the newest. A population of a plain model is still written in format 1.
_MAGIC = b"fishermuller checkpoint "


def encode(saved: dict[str, Any]) -> bytes:
    body = zlib.compress(json.dumps(saved).encode(), 1)
    version = saved.get("format", 1)
    return b"%s%d\n%s\n%s" % (_MAGIC, version, hashlib.sha256(body).hexdigest().encode(), body)


def decode(content: bytes, name: str) -> dict[str, Any]:
    title, _, rest = content.partition(b"\n")
    digest, _, body = rest.partition(b"\n")
    version = title.removeprefix(_MAGIC)
    if not title.startswith(_MAGIC) or not version.isdigit():
        raise ValueError(f"{name} is not a fishermuller checkpoint, or its start is damaged")
    if not 1 <= int(version) <= FORMAT:
        raise ValueError(
            f"{name} is damaged or needs a newer fishermuller: it says checkpoint format "
            f"{int(version)}, and this release reads formats 1 to {FORMAT}"
        )
    if hashlib.sha256(body).hexdigest().encode() != digest:
        raise ValueError(f"the checkpoint {name} is damaged: it does not match its checksum")
    saved: dict[str, Any] = json.loads(zlib.decompress(body))
    return saved


def write(path: str | os.PathLike[str], saved: dict[str, Any]) -> None:
    write_atomically(parse_path("path", path), encode(saved))


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    file = parse_path("path", path)
    return decode(file.read_bytes(), str(file))
