"""Writes and reads checkpoints: a line with the format, one with a SHA-256, then zlib of JSON.

The JSON object has these fields:

- `version` and `stream_version`, of the writer; and `model`, `seed` and `replicate`.
- `format`, from format 2 on.
- `past`, in a branch only: what it took over from its source. See `Past` in `initial.py`.
- `rows`, in a sweep only: the recorded rows that are in no part yet. `first` is the first one's
  number. `log_mean_fitness`, `mean_mutations` and `guess_speed` have a value per row, and `lead`
  one per row and locus, or above 100 loci a null per row. A null is a null of the frame, except in
  `log_mean_fitness`, where it stands for -inf. A sweep of groups has `count`, `log_frequency`,
  `log_mean_fitness` and `mean_mutations`, with a value per row and group, and writes -inf as text.
- `state`, a string that holds the engine's own JSON object.

In `state`, `generation` is the present one. `classes` has `loci`; `levels`, with `loci` numbers
for each class, end to end; and `counts`, with a pair [m, e] for each class that stands for m 2^e
individuals. `random` has the nine xoshiro256++ generators (`lanes`, `scalar`), and the normal and
exponential numbers that were drawn ahead, and the table's two keys (`cells`). It is read as that
only if the state's `stream_version` (1 if it is missing) is this release's, and otherwise it seeds
a new generator. `form` is how the engine held the classes, which makes the continuation repeat
exactly:

- "loose": no form has been chosen yet.
- "list": a list of the occupied classes.
- "table": the table of small populations, which needs nothing but the classes.
- {"waiting": {"event": t}}: one class, unchanged until the next mutation at generation t.
- {"window": {"shape": {"origin", "extent"}, "wide", "absorber"}}: a box of levels, by its lowest
  corner and its length along each locus. `wide` says that counts have exponents of their own.
  `absorber` is the cell that took the remainder in the last draw.
- {"groups": {"plate", "groups"}}, from format 2: `classes` are those of all groups, end to end.
  `groups` lists each one's number, its count of classes and its form. `plate` says that the demes
  share one table.
- {"strains": [...]}, from format 3: the strains of one deme in the table, with each class's strain.
- {"clones": {"genomes", "counts", "serials", "groups", "extinct"}}, from format 3: `classes` is
  empty. Each clone has a count, as a float, and a serial number, which its parts in several groups
  share. `groups` pairs each group's number with how many of the clones, in order, are its own.
  `extinct` says that they are the last that lived. `genomes` is described below. Any other finite
  form is turned into clones if the model takes those.
- "extinct": `classes` are those of the last generation, while `generation` runs on. Before format
  3, a model without a schedule, growth, strains or demes kept its last form instead.
- {"infinite": {"bounds", "age", "method"}}: `counts` are relative frequencies, and `classes` is
  the population of `age` generations ago, when the run began or its model last changed. `bounds`
  are its lowest and highest levels at each locus. `method` is "unstarted"; {"solved": ...}, where a
  closed form gives the present classes; {"recursion": {"classes", "shape"}}, which holds them; or
  {"unlinked": [...]}, which holds the same for each locus by itself.

`genomes` has `rows` and `blocks`. A block holds 256 neighbouring loci, or 64 if the genome has no
more, and `rows` lists the numbers of each clone's blocks, end to end. In `blocks`, a level is its
locus's `base` plus an offset of `planes` binary digits. `bits` holds the offsets as 64-bit words:
block by block, then digit by digit from the lowest, then for 64 loci at a time, with the first
locus in the lowest bit. Loci that only fill up the last block have the level 0.
"""

import hashlib
import json
import os
import zlib
from typing import Any

from fishermuller._util.files import write_atomically
from fishermuller._util.paths import parse_path

FORMAT = 3
_MAGIC = b"fishermuller checkpoint "


def encode(saved: dict[str, Any]) -> bytes:
    body = zlib.compress(json.dumps(saved | {"format": FORMAT}).encode(), 1)
    return b"%s%d\n%s\n%s" % (_MAGIC, FORMAT, hashlib.sha256(body).hexdigest().encode(), body)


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
    if saved.get("format", 1) != int(version):
        raise ValueError(f"the checkpoint {name} is damaged: its first line names another format")
    return saved


def write(path: str | os.PathLike[str], saved: dict[str, Any]) -> None:
    write_atomically(parse_path("path", path), encode(saved))


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    file = parse_path("path", path)
    return decode(file.read_bytes(), str(file))
