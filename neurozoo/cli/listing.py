"""`neurozoo list`."""

from typing import Annotated

import typer

from neurozoo.cli.printing import print_table
from neurozoo.errors import unknown


def _print_decoders() -> None:
    from neurozoo.api.startup.decoder_table import HEADER, overview

    print_table(HEADER, overview())


def _print_datasets() -> None:
    from neurozoo.api.startup.dataset_table import describe_datasets

    print_table(["data set", "description"], describe_datasets())


def _print_recipes() -> None:
    from neurozoo.sweep.recipe.files import find_recipe, list_recipes, read_recipe

    rows = [(name, read_recipe(find_recipe(name)).get("description", "")) for name in list_recipes()]
    print_table(["recipe", "description"], rows)


def _print_checkpoints() -> None:
    from neurozoo.checkpoints.catalogue import describe_checkpoints

    print_table(["checkpoint", "size", "description"], describe_checkpoints())


_KINDS = {
    "decoders": _print_decoders,
    "datasets": _print_datasets,
    "recipes": _print_recipes,
    "checkpoints": _print_checkpoints,
}


def list_things(
    kind: Annotated[str | None, typer.Argument(help=f"What to list: {', '.join(_KINDS)}. The default is all.")] = None,
) -> None:
    """List the decoders, data sets, recipes and checkpoints."""
    if kind is not None and kind not in _KINDS:
        raise unknown("list", kind, _KINDS)
    for name in [kind] if kind else _KINDS:
        _KINDS[name]()
