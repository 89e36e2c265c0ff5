from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

VERSION: str
STREAM_VERSION: int
MAX_CLASSES: int
MOST_LOCI_IN_CLASSES: int
MOST_MAPPED_LOCI_IN_CLASSES: int  # with a map or a tract
MOST_LOCI_WITH_LEAD: int
MOST_LOCI_WITH_LEVELS: int
MAX_PLAIN_LOG_SIZE: float

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
# log_mean_fitness, mean_mutations, guess_speed, and the leads of all rows end to end
Columns: TypeAlias = tuple[Floats, Floats, Floats, Integers]
# threads, bytes of memory, and a function told the number of generations done
Limits: TypeAlias = tuple[int, int, Callable[[float], None] | None]
# a numerator and a denominator, little-endian
Ratio: TypeAlias = tuple[bytes, bytes]
# a model, its first classes, the keys of its forward and its backward streams, and its hits
Origin: TypeAlias = tuple[Model, str, bytes, bytes, str | None]

class Model:
    def __init__(self, description: str) -> None: ...
    @property
    def uses_table(self) -> bool: ...

class Population:
    def __init__(self, model: Model, classes: str, key: bytes, replicate: int) -> None: ...
    @staticmethod
    def restore(model: Model, state: str, memory: int) -> Population: ...
    @property
    def generation(self) -> int: ...
    @property
    def work(self) -> int: ...
    def state(self, memory: int) -> str: ...
    def set_model(self, model: Model, memory: int, start: str | None = None) -> None: ...
    def branch(self, model: Model | None, memory: int) -> str: ...
    def use_recursion(self) -> None: ...
    def check_reach(self, generations: int, memory: int) -> None: ...
    def advance(self, generations: int, limits: Limits) -> None: ...
    def log_mean_fitness(self) -> float: ...
    def classes(self, memory: int) -> tuple[Integers, Floats, Floats]: ...
    def class_groups(self, memory: int) -> Integers: ...

def simulate(
    starts: Sequence[tuple[Model, str, bytes]],
    replicates: Integers,
    generations: int,
    every: int,
    limits: Limits,
) -> Columns: ...
def simulate_classes(
    starts: Sequence[tuple[Model, str, bytes]],
    replicates: Integers,
    generations: int,
    every: int,
    limits: Limits,
) -> tuple[NDArray[np.uint64], Integers, Floats, Floats, Integers]: ...
def simulate_groups(
    starts: Sequence[tuple[Model, str, bytes]],
    replicates: Integers,
    generations: int,
    every: int,
    limits: Limits,
) -> dict[str, Floats]: ...
def fates(
    starts: Sequence[tuple[Model, str, bytes]],
    replicates: Integers,
    generations: int,
    limits: Limits,
) -> tuple[NDArray[np.bool_], Floats]: ...
def contests(
    starts: Sequence[tuple[Model, str, bytes]],
    replicates: Integers,
    generations: int,
    limits: Limits,
) -> tuple[Floats, Integers, Floats]: ...
def waiting_times(
    starts: Sequence[tuple[Model, str, bytes]],
    replicates: Integers,
    generations: int,
    goal: float,
    limits: Limits,
) -> tuple[Integers, NDArray[np.bool_]]: ...
def resume(legs: Sequence[tuple[Any, ...]], limits: Limits) -> Columns: ...
def resume_groups(legs: Sequence[tuple[Any, ...]], limits: Limits) -> dict[str, Floats]: ...
def trace(
    origin: Origin,
    replicates: Sequence[int],
    samples: Sequence[tuple[int, ...]],
    locus_length: int,
    allowance: int,
    limits: Limits,
) -> list[tuple[list[Integers], int]]: ...
def level_sums(population: Population) -> tuple[Floats, Floats] | None: ...
def track_barcodes(
    origins: Sequence[Origin],
    replicates: Sequence[int],
    barcodes: int,
    generations: Sequence[int],
    reads: int | None,
    limits: Limits,
) -> tuple[Integers, Integers, Floats, Floats, Integers]: ...
def count_changes(
    origins: Sequence[Origin],
    replicates: Sequence[int],
    samples: Sequence[tuple[int, ...]],
    recorded: Sequence[int],
    allowance: int,
    limits: Limits,
) -> tuple[Floats, Integers, Floats]: ...
def exact(
    w: Sequence[Ratio],
    kernel: Sequence[tuple[Sequence[int], bytes]],
    r: Ratio,
    generations: int,
    memory: int,
) -> tuple[list[Ratio], list[tuple[list[int], Ratio]]]: ...
def draw(
    means: Sequence[float], size: float, draws: int, seed: int, table: bool = False
) -> Floats: ...
def default_threads() -> int: ...
def spell_out(start: str, memory: int = ...) -> str: ...
def simd() -> str: ...
def optimised() -> bool: ...
