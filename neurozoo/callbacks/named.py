"""Callbacks as recipes write them: `{name: true, false or settings}`."""

from collections.abc import Mapping
from typing import Any

from lightning import Callback

from neurozoo.callbacks.base import SettingsCallback
from neurozoo.callbacks.masks import ChannelMask, TimeMask
from neurozoo.callbacks.mirror import Mirror
from neurozoo.callbacks.mixup import Mixup
from neurozoo.callbacks.noise import Noise
from neurozoo.callbacks.shift import RandomShift
from neurozoo.callbacks.swa import SWA
from neurozoo.callbacks.tta import TTA
from neurozoo.errors import NeurozooError
from neurozoo.settings import check_names, checked_arguments

# In the order in which they run, which is the brain-to-text paper's.
CALLBACKS: dict[str, type[SettingsCallback]] = {
    "mirror": Mirror,
    "random_shift": RandomShift,
    "noise": Noise,
    "channel_mask": ChannelMask,
    "time_mask": TimeMask,
    "mixup": Mixup,
    "swa": SWA,
    "tta": TTA,
}

Chosen = dict[str, dict[str, Any]]


def as_mapping(change: Any) -> dict[str, Any]:
    """A mapping changes the callbacks that it names. A list, or false, switches off all that it does not."""
    if change is False or change is None or isinstance(change, list | tuple):
        entries = [_entry(item) for item in change or ()]
        if len(dict(entries)) < len(entries):
            raise NeurozooError("Each callback can be listed once. To stack two of a kind, use your own Trainer.")
        change = dict.fromkeys(CALLBACKS, False) | dict(entries)
    if not isinstance(change, Mapping):
        raise NeurozooError(f"callbacks must be a mapping such as {{mixup: true}}, a list or false; got {change!r}.")
    check_names("callback", change, CALLBACKS)
    return dict(change)


def choose_callbacks(current: Chosen, change: Any) -> Chosen:
    """The callbacks that are on after `change`, each with all its settings."""
    change = as_mapping(change)
    chosen = {}
    for name, kind in CALLBACKS.items():
        value = change.get(name, name in current)
        if not isinstance(value, bool | Mapping):
            raise NeurozooError(f"callbacks.{name} must be true, false or its settings; got {value!r}.")
        if value is not False:
            settings = current.get(name, {}) | ({} if value is True else dict(value))
            chosen[name] = kind(**checked_arguments(f"{name} setting", kind, settings)).settings()
    return chosen


def _entry(item: Any) -> tuple[str, Any]:
    if isinstance(item, str):
        return item, True
    for name, kind in CALLBACKS.items():
        if type(item) is kind:
            return name, item.settings()
    raise NeurozooError(
        f"A sweep takes neurozoo's callbacks or their names, not {item!r:.80}. Pass others to your own Trainer."
    )


def build_callbacks(chosen: Chosen) -> list[Callback]:
    return [kind(**chosen[name]) for name, kind in CALLBACKS.items() if name in chosen]
