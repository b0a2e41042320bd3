"""Checking what a command is given, with as few imports as each check needs.

These checks only make a refusal quicker. The library makes each of them again, with the same message.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from neurozoo.checkpoints.catalogue import find_checkpoint, names_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json
from neurozoo.sweep.recipe.files import find_recipe, find_training_recipe, is_recipe_name, read_recipe


def check_bench(recipe: str, data: Path | None, decoders: Sequence[str], overrides: Json, trial: bool) -> None:
    """Refuse a misspelt name among the arguments of `neurozoo bench`, or in its recipe."""
    path = find_recipe(recipe)
    values = read_recipe(path)

    from neurozoo.api.startup.spelling import check_recipe

    try:
        check_recipe(values, path.parent, data, decoders, overrides, trial)
    except NeurozooError as error:
        raise NeurozooError(f"Recipe {recipe}: {error}") from None


def check_prepare(source: str, data: Path | None, settings: Json) -> None:
    """Refuse a misspelt name in the recipe of `neurozoo prepare`. A recording is read without torch in any case."""
    if is_recipe_name(source):
        path = find_recipe(source)

        from neurozoo.api.startup.spelling import check_recipe

        check_recipe(read_recipe(path), path.parent, data, overrides=settings)


def check_train(source: str, data: Path | None, decoder: str | None, settings: Json) -> None:
    """Refuse a misspelt name among the arguments of `neurozoo train`, or in its recipe."""
    path = find_training_recipe(source)

    from neurozoo.api.startup.spelling import check_recipe, check_training_recipe
    from neurozoo.io.reading import Reading

    if path is None:
        check_recording(Path(source))
        overrides = {key: value for key, value in settings.items() if key not in Reading.model_fields}
        check_recipe({"decoders": [decoder or "eegnet"]}, Path(), overrides=overrides)
    elif "language" not in (values := read_recipe(path)):
        check_training_recipe(values, path.parent, data, decoder, settings)


def check_checkpoints(names: Sequence[str]) -> None:
    """Refuse a name that is neither in the catalogue, nor a folder, nor on the hub. The hub is not asked."""
    for name in names:
        if not names_checkpoint(name):
            find_checkpoint(name)


def check_recording(path: Path) -> None:
    """Refuse a recording that is not there. A broken link is left to the reader, which can explain it."""
    if not os.path.lexists(path.expanduser()):
        raise NeurozooError(f"The recording {path.expanduser()} does not exist.")
