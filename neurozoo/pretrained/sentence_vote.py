"""The sentence on which several sequence decoders agree best."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import torch
from torch.nn import functional as F

from neurozoo.decoders.parts.language_inputs import known_words
from neurozoo.decoders.sequence import SequenceDecoder
from neurozoo.errors import NeurozooError
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.language.tokens import Tokenizer

N_PROPOSALS = 10  # of each decoder
_IMPOSSIBLE = -1e4  # for a sentence that one decoder cannot spell, or fit into its frames


def agreed_sentence(
    decoders: Sequence[SequenceDecoder], searches: Sequence[CtcDecoder], emissions: Sequence[pd.DataFrame]
) -> str:
    """`emissions` holds each decoder's frames of one trial."""
    if len(decoders) == 1:
        return searches[0].decode(emissions[0])[0].text
    members = list(zip(decoders, searches, emissions, strict=True))
    proposals = (search.decode(frames, N_PROPOSALS) for _, search, frames in members)
    texts = list(dict.fromkeys(hypothesis.text for hypotheses in proposals for hypothesis in hypotheses))
    scores = [[_score(text, *member) for member in members] for text in texts]
    return texts[int(np.sum(scores, axis=1).argmax())]


def _score(text: str, decoder: SequenceDecoder, search: CtcDecoder, frames: pd.DataFrame) -> float:
    """The CTC log-probability of the text's usual tokens, plus the language model's score."""
    try:
        tokens = Tokenizer(decoder.task.sentence_form.units, known_words(decoder.config)).encode(text) if text else []
    except NeurozooError:
        return _IMPOSSIBLE
    logs = torch.tensor(frames.to_numpy()).clamp(min=1e-30).log()
    logs += torch.tensor(search.search.bonuses(list(frames.columns)))
    sizes = torch.tensor(len(logs)), torch.tensor(len(tokens))
    loss = F.ctc_loss(logs, torch.tensor(tokens, dtype=torch.long), *sizes, reduction="sum")
    return max(search.text_score(text) - float(loss), _IMPOSSIBLE)
