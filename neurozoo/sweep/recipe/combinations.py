"""The combinations of values that a recipe's `grid` and `conditions` ask for."""

import math
from collections.abc import Iterator
from itertools import product

from neurozoo.errors import NeurozooError
from neurozoo.settings import Json
from neurozoo.sweep.recipe.schema import Recipe

MAX_GRID = 10_000

_FIXED_KEYS = ("decoders", "seeds", "controls", "grid", "conditions", "metric", "audit", "description", "note", "slurm")


def combinations(values: Json) -> Iterator[tuple[str, Json, Json]]:
    """For every condition at every point of the grid: the condition's name, its dotted keys, and those of the grid."""
    axes = Recipe(decoders=[{}], grid=values.get("grid", {}), conditions=values.get("conditions", {}))
    grid, conditions = axes.grid, axes.conditions or {"": {}}
    if not 0 < len(conditions) * math.prod(map(len, grid.values())) <= MAX_GRID:
        raise NeurozooError(
            f"Each key of 'grid' needs a list of values, and together they may give at most {MAX_GRID:,} combinations."
        )
    for key in grid:
        if key in _FIXED_KEYS:
            raise NeurozooError(f"{key!r} cannot be in 'grid'. Set it in the recipe itself.")
    for name, changes in conditions.items():
        for combination in product(*grid.values()):
            yield name, changes, dict(zip(grid, combination, strict=True))
