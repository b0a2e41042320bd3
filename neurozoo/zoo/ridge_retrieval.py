"""The linear baseline for SACM: ridge regression from the signal at several lags to the sound's features."""

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from neurozoo.decoders.closed_form import ClosedForm
from neurozoo.decoders.register import register
from neurozoo.decoders.retrieval import Normalize, RetrievalDecoder, Retriever
from neurozoo.layers.lagged import Lagged
from neurozoo.targets.features import Spec, as_encoder


class RidgeDecoder(ClosedForm, RetrievalDecoder):
    training_keys = ("scaling", "clamp", "scoring", "candidates")


@register(
    "ridge_retrieval",
    paper="Baseline",
    needs="audio",
    module=RidgeDecoder,
    trunk="shared",
    epochs=1,
    batch_size=48,
    audio={"name": "mel", "bands": 16},
)
class RidgeRetrieval(Retriever):
    """Ridge regression from the signal at several lags to the features of the sound.

    Args:
        audio: The frozen encoder of the sound.
        n_features: The number of features that the encoder gives. Without it, the encoder is asked.
        normalize: With `trial`, each feature is z-scored over the trial. With `training`, the mean training sound
            is subtracted.
        temperature: What the cosines are divided by to give logits.
        lags: The first and last time at which the signal is read, in seconds after each moment of the sound.
        n_lags: The number of such times.
    """

    linear: Lagged

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        sfreq: float = 200.0,
        audio: Spec = "mel",
        n_features: PositiveInt | None = None,
        normalize: Normalize = "trial",
        temperature: PositiveFloat = 0.05,
        lags: tuple[float, float] = (-0.2, 0.4),
        n_lags: PositiveInt = 13,
    ) -> None:
        n_features = n_features or as_encoder(audio).width()
        super().__init__(n_times, n_classes, n_features, normalize, temperature)
        self.linear = Lagged(n_channels, n_features, lags, n_lags, sfreq)

    def forward_features(self, x: Tensor) -> Tensor:
        return self.linear(x)
