"""`Classifier`: any decoder of classes as a scikit-learn estimator."""

from typing import Any, Self, TypeAlias

import mne
import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import train_test_split
from sklearn.utils import Tags, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials, not_trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.factory import create_decoder
from neurozoo.decoders.registry import find_architecture
from neurozoo.errors import NeurozooError
from neurozoo.external.estimators import EstimatorArchitecture
from neurozoo.settings import Json, arguments_of, lists_keywords
from neurozoo.training.seeds import seeded
from neurozoo.training.settings import Training

Signals: TypeAlias = np.typing.ArrayLike | mne.BaseEpochs | Trials

_VAL_FRACTION = 0.2


@lists_keywords(Training)
class Classifier(ClassifierMixin, BaseEstimator):
    """A decoder as a scikit-learn classifier, for `cross_val_score`, `GridSearchCV`, pipelines and MOABB.

    `X` is an array (trials, channels, times), MNE Epochs or `Trials`. An array (trials, times) is one channel. Every
    `fit` starts afresh. After it, `classes_` holds the labels and `decoder_` is the trained `Decoder`.

    Args:
        decoder: Anything that `create_decoder` takes: a name, a network's class or function, or a checkpoint.
        sfreq: The sampling rate of an array, in Hz. Epochs and `Trials` bring their own.
        val_fraction: The share of the trials that `fit` holds out for validation. Without it, that is a fifth if
            `patience` is set, and otherwise none.
        random_state: Give a number to get the same weights from every fit.
        device: The device to train on. It is `auto`, `cpu`, `cuda` or `mps`.
        settings: The network's own arguments, and any of the training settings below. `set_params` and a grid
            search can change each of them, also one that is not given here.
    """

    def __init__(
        self,
        decoder: object = "eegnet",
        sfreq: float | None = None,
        *,
        val_fraction: float | None = None,
        random_state: int | np.random.RandomState | None = None,
        device: str = "auto",
        **settings: Any,
    ) -> None:
        self._settings = settings
        self.decoder, self.sfreq, self.val_fraction = decoder, sfreq, val_fraction
        self.random_state, self.device = random_state, device

    # scikit-learn knows only the parameters that __init__ names, so the settings are added to them here.

    def get_params(self, deep: bool = True) -> Json:
        """Give the parameters and the settings. Nothing is nested, so `deep` changes nothing."""
        return super().get_params(deep=False) | self._settings

    def set_params(self, **parameters: Any) -> Self:
        """Change any `parameters` or settings. A name that the decoder does not know is refused by `fit`."""
        for name, value in parameters.items():
            if name in self._get_param_names():
                setattr(self, name, value)
            else:
                self._settings = self._settings | {name: value}
        return self

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["_settings"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: object) -> None:
        is_ordinary = name.startswith("_") or name.endswith("_") or hasattr(type(self), name)
        if is_ordinary or name in self._get_param_names():
            super().__setattr__(name, value)
        else:
            self._settings = self._settings | {name: value}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def fit(self, X: Signals, y: np.typing.ArrayLike) -> Self:
        """Train a new decoder.

        Args:
            X: The trials.
            y: The label of each trial. Labels may be numbers or text.

        Returns:
            The classifier itself.
        """
        architecture = self._architecture()
        trials = self._training_trials(_joined(X), architecture)
        if y is None:
            raise NeurozooError("Classifier requires y to be passed, but the target y is None.")
        labels = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
        check_consistent_length(trials.table, labels)
        check_classification_targets(labels)
        classes, numbers = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise NeurozooError("Decoding needs two classes or more, but y holds only one class.")
        names = _class_names(classes)
        trials = trials.replace(table={"label": names[numbers]})
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        with seeded(seed):
            decoder = create_decoder(architecture, trials, "label", **self._settings)
            decoder.fit(trials, self._split(numbers, bool(decoder.config.patience), seed), accelerator=self.device)
        self.classes_, self.decoder_, self._names = classes, decoder, list(names)
        return self

    def predict_proba(self, X: Signals) -> np.ndarray:
        """Give (trials, classes) probabilities for the trials `X`. The columns are in the order of `classes_`."""
        check_is_fitted(self)
        X, task = _joined(X), self.decoder_.task
        if not (self._has_channel_names and isinstance(X, mne.BaseEpochs | Trials)):
            sfreq = self._stated_rate(X) if self.sfreq else None
            signals = self._array(X, reset=False)
            if signals.shape[1:] != (expected := (task.n_channels, task.n_times)):
                raise NeurozooError(f"The classifier takes (channels, times) of {expected}; got {signals.shape[1:]}.")
            info = {} if task.preprocess is None else {"preprocess": task.preprocess}
            X = Trials(signals, sfreq or task.sfreq, channels=self._channels, tmin=task.tmin, info=info)
        probabilities = self.decoder_.predict(X)[self._names].to_numpy(dtype=float)
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def predict(self, X: Signals) -> np.ndarray:
        """Give the likeliest label of each of the trials `X`."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _architecture(self) -> Architecture:
        architecture = find_architecture(self.decoder)
        if isinstance(architecture, EstimatorArchitecture):
            raise NeurozooError(f"{architecture.name} is a scikit-learn estimator already. Use it as it is.")
        if architecture.module.gives_sentences:
            raise NeurozooError(f"{architecture.name} decodes sentences, and is no classifier. Use create_decoder.")
        return architecture

    def _array(self, X: Any, reset: bool) -> np.ndarray:
        X = X.get_data(verbose="error") if isinstance(X, mne.BaseEpochs) else X.signals if isinstance(X, Trials) else X
        signals = validate_data(self, X, reset=reset, allow_nd=True, dtype=np.float32)
        return signals[:, None] if signals.ndim == 2 else signals

    def _stated_rate(self, X: object) -> float | None:
        """The sampling rate of Epochs or `Trials`, which must agree with `sfreq`."""
        rate = X.info["sfreq"] if isinstance(X, mne.BaseEpochs) else X.sfreq if isinstance(X, Trials) else None
        if rate and self.sfreq and not np.isclose(rate, self.sfreq):
            raise NeurozooError(f"sfreq is {self.sfreq:g}, but the trials are at {rate:g} Hz. Leave sfreq out.")
        return rate

    def _training_trials(self, X: Any, architecture: Architecture) -> Trials:
        self._has_channel_names = self._stated_rate(X) is not None
        if self._has_channel_names:
            trials = X if isinstance(X, Trials) else Trials.from_epochs(X)
            self.n_features_in_ = len(trials.channels)
        elif self.sfreq is None and "sfreq" in arguments_of(architecture.build)[0]:
            raise NeurozooError(f"{architecture.name} needs the sampling rate of the array. Give it as 'sfreq'.")
        else:
            trials = Trials(self._array(X, reset=True), 1.0 if self.sfreq is None else self.sfreq)
        self._channels = trials.channels
        return trials

    def _split(self, numbers: np.ndarray, stops_early: bool, seed: int) -> Split:
        rows = np.arange(len(numbers))
        fraction = _VAL_FRACTION * stops_early if self.val_fraction is None else self.val_fraction
        if not 0 <= fraction < 1:
            raise NeurozooError(f"val_fraction must be at least 0, and less than 1; got {fraction}.")
        if not fraction:
            return Split(rows, rows[:0], rows[:0])
        counts = np.bincount(numbers)
        can_stratify = counts.min() > 1 and min(fraction, 1 - fraction) * len(rows) >= len(counts)
        train, val = train_test_split(
            rows, test_size=fraction, random_state=seed, stratify=numbers if can_stratify else None
        )
        return Split(np.sort(train), np.sort(val), rows[:0])

    # A pickle holds the decoder's settings and weights. The decoder itself also refers to its training trials.

    def __getstate__(self) -> Json:
        state = dict(super().__getstate__())
        if (decoder := state.get("decoder_")) is not None:
            weights = {name: value.cpu().numpy() for name, value in decoder.state_dict().items()}
            state["decoder_"] = dict(decoder.hparams), weights
        return state

    def __setstate__(self, state: Json) -> None:
        super().__setstate__(state)
        if "decoder_" in state:
            (stored, arrays), architecture = state["decoder_"], self._architecture()
            weights = {name: torch.tensor(array) for name, array in arrays.items()}
            self.decoder_ = architecture.module.from_weights(architecture, stored, weights, "The pickled weights")


def _joined(X: Any) -> Any:
    """scikit-learn takes a fold of Epochs or `Trials` as a list with one object for each trial."""
    if isinstance(X, mne.io.BaseRaw | mne.Evoked):
        raise not_trials(X, "an array, Trials or MNE Epochs")
    if isinstance(X, list) and X and isinstance(X[0], mne.BaseEpochs):
        with mne.use_log_level("error"):  # it would warn that the annotations are dropped
            return mne.concatenate_epochs(X)
    return Trials.concatenate(X) if isinstance(X, list) and X and isinstance(X[0], Trials) else X


def _class_names(classes: np.ndarray) -> np.ndarray:
    """The labels as text, so that a checkpoint knows its classes again; or numbers, if a table would alter the text."""
    names = [str(label) for label in classes]
    is_plain = all(name and name == name.strip() for name in names)
    return np.array(names if is_plain else [str(number) for number in range(len(names))], dtype=object)
