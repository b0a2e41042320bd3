"""braindecode's models as decoders: `braindecode:<Name>`."""

import inspect

from torch import Tensor, nn

from neurozoo.data.channels import standard_montage
from neurozoo.decoders.architecture import SIZES, Architecture
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.registry import register_library
from neurozoo.errors import NeurozooError
from neurozoo.external.no_downloads import no_downloads
from neurozoo.settings import Json, arguments_of, check_names

_BRAINDECODE_SIZES = ("n_chans", "n_outputs", "n_times", "sfreq", "chs_info", "input_window_seconds")


class TrialLogits(nn.Module):
    """One row of logits per trial, also from a model that predicts at every time step."""

    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, x: Tensor) -> Tensor:
        logits = self.model(x)
        return logits.flatten(2).mean(dim=2) if isinstance(logits, Tensor) and logits.ndim > 2 else logits


def _channel_info(names: list[str], sfreq: float) -> list[Json]:
    """MNE's description of each channel, with a position where its name is a standard one."""
    import mne

    info = mne.create_info(names, sfreq, "eeg")
    info.set_montage(standard_montage(), match_case=False, on_missing="ignore", verbose="error")
    return list(info["chs"])


@register_library("braindecode")
def braindecode_architecture(name: str) -> Architecture:
    try:
        from braindecode.models.util import models_dict
    except (ImportError, OSError) as error:
        raise NeurozooError(f"braindecode:{name} needs `pip install 'neurozoo[braindecode]'` ({error}).") from None
    check_names("braindecode model", [name], models_dict)
    model = models_dict[name]
    named, _ = arguments_of(model.__init__)

    def build(
        n_channels: int,
        n_times: int,
        n_classes: int,
        sfreq: float | None = None,
        channel_names: list[str] | None = None,
        **arguments: object,
    ) -> nn.Module:
        sizes = {"n_chans": n_channels, "n_outputs": n_classes, "n_times": n_times, "sfreq": sfreq}
        described = {"chs_info": _channel_info(channel_names, sfreq)} if channel_names and sfreq else {}
        try:
            with no_downloads():  # some models fetch tables of channels as they are built
                return TrialLogits(model(**{k: v for k, v in (sizes | described).items() if k in named}, **arguments))
        except (ValueError, RuntimeError, OSError) as error:
            raise NeurozooError(
                f"braindecode:{name} cannot be built for {n_channels} channels and {n_times} samples: {error}"
            ) from error

    # The model's own arguments by name, so that a misspelt one is caught before training.
    settings = [argument for argument in list(named)[1:] if argument not in _BRAINDECODE_SIZES]
    parameters = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY) for key in (*SIZES, "sfreq", "channel_names", *settings)
    ]
    build.__signature__ = inspect.Signature(list({p.name: p for p in parameters}.values()))  # type: ignore[attr-defined]
    return Architecture(f"braindecode:{name}", build, Decoder)
