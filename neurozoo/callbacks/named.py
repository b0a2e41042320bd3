"""Callbacks as recipes write them: `{name: true, false or settings}`."""

from collections.abc import Mapping

from lightning import Callback

from neurozoo.callbacks.base import SettingsCallback
from neurozoo.callbacks.masks import ChannelMask, TimeMask
from neurozoo.callbacks.mirror import Mirror
from neurozoo.callbacks.mixup import Mixup
from neurozoo.callbacks.noise import Noise
from neurozoo.callbacks.offset import ChannelOffset
from neurozoo.callbacks.shift import RandomShift
from neurozoo.callbacks.swa import SWA
from neurozoo.callbacks.timing import RandomStart, TimeStretch
from neurozoo.callbacks.tta import TTA
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json, check_names, checked_arguments

# In the order in which they run, which agrees with the brain-to-text paper and the Brain-to-Text baseline.
CALLBACKS: dict[str, type[SettingsCallback]] = {
    "mirror": Mirror,
    "random_shift": RandomShift,
    "time_stretch": TimeStretch,
    "noise": Noise,
    "channel_offset": ChannelOffset,
    "random_start": RandomStart,
    "channel_mask": ChannelMask,
    "time_mask": TimeMask,
    "mixup": Mixup,
    "swa": SWA,
    "tta": TTA,
}

Chosen = dict[str, Json]
"""The callbacks that are switched on: the settings of each, by its name."""


def as_mapping(change: object) -> Json:
    """The `callbacks` of a recipe as a mapping from names to true, false or settings.

    A mapping changes only the callbacks that it names. A list switches off every callback that it does not name, and
    false switches off all of them.
    """
    if change is False or change is None or isinstance(change, list | tuple):
        entries = [_name_and_settings(item) for item in change or ()]
        if len(dict(entries)) < len(entries):
            raise NeurozooError(
                "A callback is listed twice, but each can be listed only once. "
                "To use two of the same kind, pass them to your own Trainer."
            )
        change = dict.fromkeys(CALLBACKS, False) | dict(entries)
    if not isinstance(change, Mapping):
        raise NeurozooError(f"callbacks must be a mapping such as {{mixup: true}}, a list or false; got {change!r}.")
    check_names("callback", change, CALLBACKS)
    return dict(change)


def choose_callbacks(current: Chosen, change: object) -> Chosen:
    """The callbacks that are on after `change`, each with all its settings."""
    change = as_mapping(change)
    chosen = {}
    for name, callback_class in CALLBACKS.items():
        value = change.get(name, name in current)
        if not isinstance(value, bool | Mapping):
            raise NeurozooError(f"callbacks.{name} must be true, false or its settings; got {value!r}.")
        if value is not False:
            settings = current.get(name, {}) | ({} if value is True else dict(value))
            chosen[name] = callback_class(**checked_arguments(f"{name} setting", callback_class, settings)).settings()
    return chosen


def _name_and_settings(item: object) -> tuple[str, bool | Json]:
    if isinstance(item, str):
        return item, True
    for name, callback_class in CALLBACKS.items():
        if type(item) is callback_class:
            return name, item.settings()
    raise NeurozooError(
        f"A sweep takes neurozoo's callbacks or their names, not {item!r:.80}. "
        "To use any other callback, pass it to your own Trainer."
    )


def build_callbacks(chosen: Chosen) -> list[Callback]:
    """The chosen callbacks, in the order in which they must run."""
    return [callback_class(**chosen[name]) for name, callback_class in CALLBACKS.items() if name in chosen]
