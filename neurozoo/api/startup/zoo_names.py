"""Checking the names of a recipe's decoders, callbacks and encoders, and of their settings, against the zoo's index."""

from collections.abc import Mapping
from dataclasses import dataclass

from neurozoo.api.startup.zoo_index import FROM_DATA, ZooIndex, decoder_names
from neurozoo.checkpoints.catalogue import list_checkpoints, names_checkpoint
from neurozoo.errors import NeurozooError, unknown
from neurozoo.language.ctc.search import CtcSearch
from neurozoo.settings import Json, check_names, split_entry
from neurozoo.sweep.recipe.dotted_keys import set_path
from neurozoo.sweep.recipe.schema import DecoderOptions
from neurozoo.targets.features import as_encoder
from neurozoo.training.settings import Training

# Planning takes these in any decoder's entry, or refuses them with a message of their own.
_KNOWN_KEYS = ("name", "label", *DecoderOptions.model_fields, *Training.model_fields, *FROM_DATA)


@dataclass(frozen=True)
class ZooNames:
    """The names that a recipe may use.

    Attributes:
        index: The index of the zoo.
        trial: Whether it is a trial run, which takes the small size of each decoder.
        runs_user_code: Whether the recipe imports code that may bring other decoders and callbacks.
    """

    index: ZooIndex
    trial: bool
    runs_user_code: bool

    def check(self, entries: list[Json], training: Json, dotted_keys: Json) -> None:
        """Check the decoders' entries and the shared training settings, after keys such as `decoders.eegnet.lr`."""
        self._check_callbacks(training.get("callbacks"))
        for key, value in dotted_keys.items():
            head, _, tail = key.partition(".")
            if head == "callbacks":
                self._check_callbacks(_callback_change(tail, value))
            elif all(entry.get("label") or str(entry["name"]) in self.index.rows for entry in entries):
                entries = self._with_decoder_key(entries, tail, value)
            else:
                return  # the label of a checkpoint or of someone's network is known only after loading it
        for entry in entries:
            self._check_entry(entry)
            self._check_search(training | entry)

    def _sized(self, name: object) -> str:
        return f"{name}_small" if self.trial and f"{name}_small" in self.index.rows else str(name)

    def _with_decoder_key(self, entries: list[Json], key: str, value: object) -> list[Json]:
        """`key` is a decoder's label, a dot, and a setting."""
        labelled = {str(entry.get("label") or self._sized(entry["name"])): entry for entry in entries}
        labelled |= {str(entry.get("label") or entry["name"]): entry for entry in entries}
        label = max((label for label in labelled if key.startswith(f"{label}.")), key=len, default=None)
        if label is None:
            mistake = unknown("decoder", key.split(".")[0], labelled)
            raise NeurozooError(f"decoders.{key}: {mistake} Write the key as decoders.NAME.SETTING.")
        chosen = labelled[label]
        setting, _, tail = key.removeprefix(f"{label}.").partition(".")
        if setting == "callbacks" and tail:
            self._check_entry({"name": chosen["name"], "label": label, "callbacks": _callback_change(tail, value)})
            return entries
        encoders = self.index.encoders.get(str(chosen["name"]), {})
        changed = set_path(encoders | chosen, [setting, *filter(None, tail.split("."))], value)
        return [changed if entry is chosen else entry for entry in entries]

    def _check_entry(self, entry: Json) -> None:
        name = self._sized(entry["name"])
        if name not in self.index.rows:
            if not (self.runs_user_code or ":" in name or "{subject}" in name or names_checkpoint(name)):
                check_names("decoder", [name], [*decoder_names(self.index), *list_checkpoints()])
            return
        try:
            self._check_callbacks(entry.get("callbacks"))
            self._check_settings(name, entry)
        except NeurozooError as error:
            raise NeurozooError(f"Decoder {entry.get('label') or name}: {error}") from None

    def _check_settings(self, name: str, entry: Json) -> None:
        if (settings := self.index.decoder_settings[name]) is not None:
            check_names(f"{name} setting", (key for key in entry if key not in _KNOWN_KEYS), settings)
        for key in self.index.encoders.get(name, {}):
            if isinstance(entry.get(key), str | dict):
                as_encoder(entry[key])

    def _check_search(self, entry: Json) -> None:
        settings = self.index.decoder_settings.get(str(entry["name"])) or []
        if "search" in settings and isinstance(entry.get("search"), dict):
            check_names("setting", entry["search"], CtcSearch.model_fields)

    def _check_callbacks(self, callbacks: object) -> None:
        known = self.index.callback_settings
        for name, settings in _named_callbacks(callbacks):
            if not (self.runs_user_code or (isinstance(settings, Mapping) and "class" in settings)):
                check_names("callback", [name], known)
            if isinstance(settings, Mapping) and (setting_names := known.get(name)) is not None:
                check_names(f"{name} setting", settings, setting_names)


def _callback_change(key: str, value: object) -> Json:
    """`mixup.alpha` and a value as `{"mixup": {"alpha": value}}`."""
    name, _, setting = key.partition(".")
    return {name: {setting: value} if setting else value}


def _named_callbacks(callbacks: object) -> list[tuple[str, object]]:
    """The name and the settings of each callback in a mapping or a list. Any other form gives none."""
    if isinstance(callbacks, Mapping):
        pairs = list(callbacks.items())
    elif isinstance(callbacks, list):
        pairs = [
            next(iter(item.items()))
            if isinstance(item, Mapping) and "name" not in item and len(item) == 1
            else split_entry(item)
            for item in callbacks
        ]
    else:
        pairs = []
    return [(name, settings) for name, settings in pairs if isinstance(name, str)]
