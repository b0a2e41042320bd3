"""Callbacks as recipes write them: `{name: true, false or settings}`."""

from collections.abc import Mapping

from lightning import Callback

from neurozoo.callbacks.base import SettingsCallback
from neurozoo.callbacks.masks import ChannelMask, TimeMask
from neurozoo.callbacks.mirror import Mirror
from neurozoo.callbacks.mixup import Mixup
from neurozoo.callbacks.noise import Noise
from neurozoo.callbacks.offset import ChannelOffset
from neurozoo.callbacks.own_callbacks import SOURCE, build_own, check_is_callback, own_entry, own_name
from neurozoo.callbacks.shift import RandomShift
from neurozoo.callbacks.swa import SWA
from neurozoo.callbacks.timing import RandomStart, TimeStretch
from neurozoo.callbacks.tta import TTA
from neurozoo.errors import NeurozooError, unknown
from neurozoo.settings import Json, checked_arguments, split_entry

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
"""The callbacks that are switched on: the settings of each, by its name. A user's own also has its `SOURCE`."""


def as_mapping(change: object) -> Json:
    """The `callbacks` of a recipe as a mapping from names to true, false or settings.

    A mapping changes only the callbacks that it names. A list switches off every callback that it does not name, and
    false switches off all of them. A user's own callback stands under the name of its class.
    """
    if isinstance(change, Callback | type):
        change = [change]
    if change is False or change is None or isinstance(change, list | tuple):
        listed: Json = {}
        for name, value in map(_name_and_settings, change or ()):
            if name in listed and name in CALLBACKS:
                raise NeurozooError(
                    "A callback is listed twice, but each can be listed only once. "
                    "To use two of the same kind, pass them to your own Trainer."
                )
            listed[f"{name} {len(listed) + 1}" if name in listed else name] = value
        return dict.fromkeys(CALLBACKS, False) | listed
    if not isinstance(change, Mapping) or not all(isinstance(name, str) for name in change):
        raise NeurozooError(f"callbacks must be a mapping such as {{mixup: true}}, a list or false; got {change!r}.")
    mapping = dict(_named(name, value) for name, value in change.items())
    if len(mapping) < len(change):
        raise NeurozooError("Two callbacks have the same name. Write them as a list, or rename one of the classes.")
    return mapping


def with_callback(callbacks: object, name: str, setting: list[str], value: object) -> Json:
    """`callbacks` as a mapping, after `value` is given to the callback `name`, or to its one `setting`."""
    mapping = as_mapping(callbacks)
    name, change = _named(name, {".".join(setting): value} if setting else value)
    before = mapping.get(name)
    if isinstance(before, Mapping) and isinstance(change, bool | Mapping) and (setting or SOURCE in before):
        change = {**before, **_as_own_settings(change)}
    return mapping | {name: change}


def choose_callbacks(current: Chosen, change: object, may_import: bool = True) -> Chosen:
    """The callbacks that are on after `change`, each with all its settings.

    Without `may_import`, no file is read: a change that comes from a checkpoint must not make us run any code.
    """
    change = as_mapping(change)
    is_whole_list = change.keys() >= CALLBACKS.keys()
    chosen = {}
    for name in dict.fromkeys([*CALLBACKS, *current, *change]):
        value = change.get(name, name in current and not is_whole_list)
        if name not in (*CALLBACKS, *current) and not (isinstance(value, Mapping) and SOURCE in value):
            raise unknown("callback", name, [*CALLBACKS, *current])
        if not isinstance(value, bool | Mapping):
            raise NeurozooError(f"callbacks.{name} must be true, false or its settings; got {value!r}.")
        if name not in CALLBACKS:
            settings = _as_own_settings(value)
            is_new_object = not isinstance(settings.get(SOURCE, ""), str | type)
            settings = settings if is_new_object else current.get(name, {}) | settings
            if settings[SOURCE] is not None:
                chosen[name] = own_entry(name, settings, may_import)
        elif value is not False:
            kind, settings = CALLBACKS[name], current.get(name, {}) | ({} if value is True else dict(value))
            chosen[name] = kind(**checked_arguments(f"{name} setting", kind, settings)).settings()
    return chosen


def _as_own_settings(value: bool | Mapping[str, object]) -> Json:
    """A user's own callback is switched off by taking its source away."""
    return dict(value) if isinstance(value, Mapping) else {} if value else {SOURCE: None}


def _named(name: str, value: object) -> tuple[str, object]:
    """One item of a mapping, in which the name may be `file.py:Name`, and the value may be a callback or its class."""
    if (class_name := own_name(name)) and isinstance(value, bool | Mapping):
        return class_name, {SOURCE: name} | _as_own_settings(value)
    if isinstance(value, Callback | type) and name not in CALLBACKS:
        return name, {SOURCE: value}
    return name, value


def _name_and_settings(item: object) -> tuple[str, object]:
    """One item of a list: a name, a callback, a class, `{name: NAME, ...}` or `{NAME: settings}`."""
    if isinstance(item, Mapping) and "name" not in item and len(item) == 1:
        return next(iter(as_mapping(item).items()))
    source, settings = split_entry(item)
    if isinstance(source, str):
        return _named(source, settings or True)
    for name, callback_class in CALLBACKS.items():
        if source is callback_class:
            return name, settings
        if type(source) is callback_class:
            return name, source.settings() | settings
    check_is_callback(source)
    return getattr(source, "__name__", type(source).__name__), {SOURCE: source, **settings}


def build_callbacks(chosen: Chosen) -> list[Callback]:
    """The chosen callbacks, in the order in which they must run. A user's own see the trials before mixup does."""
    names = list(CALLBACKS)
    names[names.index("mixup") : names.index("mixup")] = [name for name in chosen if name not in CALLBACKS]
    built = (
        CALLBACKS[name](**chosen[name]) if name in CALLBACKS else build_own(name, chosen[name])
        for name in names
        if name in chosen
    )
    return [callback for callback in built if callback is not None]
