"""What a sequence decoder needs beyond trials: pronunciations, and a language model to search words with."""

from pathlib import Path

import pandas as pd

from neurozoo.callbacks.named import CALLBACKS
from neurozoo.checkpoints.catalogue import list_checkpoints
from neurozoo.checkpoints.hub import HUB_PREFIX
from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.sentences import SentenceDataModule
from neurozoo.decoders.parts.extra_inputs import ExtraInputs
from neurozoo.decoders.task import SentenceForm, Task
from neurozoo.errors import NeurozooError
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.language.english.pronunciations import read_entries, read_pronunciations
from neurozoo.language.factory import frame_decoder, frame_decoder_key
from neurozoo.language.tokens import LANGUAGE_MODELS, TOKENS
from neurozoo.settings import Json
from neurozoo.training.settings import Training


class LanguageInputs(ExtraInputs):
    def complete_training(self, config: Training) -> Training:
        """Files of words are read in here, so that a run's name covers them and a checkpoint holds them."""
        for name, callback_class in CALLBACKS.items():
            if name in config.callbacks:
                callback_class.check_suits_sentences()
        if config.scaling == "evoked":
            raise NeurozooError("Sentences have no mean trial, so 'scaling' cannot be evoked. Use zscore or robust.")
        if (config.language_model or "").startswith(HUB_PREFIX):
            raise NeurozooError(
                "A 'language_model' must be on this machine, so that a checkpoint never starts a download. "
                "Load it with load_pretrained, save it in a folder, and name that folder."
            )
        model = config.language_model
        if model and model not in list_checkpoints() and Path(model).exists():
            model = str(Path(model).resolve())  # so that a checkpoint finds it from any working folder
        allowed = {} if config.vocabulary is None else read_entries(config.vocabulary)
        if config.vocabulary is not None and not allowed:
            raise NeurozooError("The 'vocabulary' holds no word. To allow all words, leave it out.")
        spoken = {word: variants[0] for word, variants in allowed.items() if variants}
        spoken |= read_pronunciations(config.pronunciations)
        pronunciations = {word: " ".join(phonemes) for word, phonemes in spoken.items()}
        return config.replace(pronunciations=pronunciations, vocabulary=list(allowed) or None, language_model=model)

    def digest(self, cohort: Cohort, task: Task, arguments: Json, config: Training) -> str:
        return frame_decoder_key(_language_model(task.sentence_form, config))

    def attach(self, data: SentenceDataModule, arguments: Json, config: Training) -> None:
        data.read_sentences(known_words(config), config.token_column)


def known_words(config: Training) -> dict[str, str]:
    """The user's pronunciations, which `complete_training` has read in."""
    return config.pronunciations if isinstance(config.pronunciations, dict) else {}


def _language_model(form: SentenceForm, config: Training) -> str:
    return config.language_model or LANGUAGE_MODELS[form.units]


def word_search(form: SentenceForm, config: Training) -> CtcDecoder:
    """The search with the user's words and vocabulary. Weights that the user set come before the chosen ones."""
    search = frame_decoder(_language_model(form, config))
    if config.pronunciations:
        search = search.with_words(config.pronunciations)
    if config.vocabulary:
        search = search.with_vocabulary(config.vocabulary)
    return search.with_search(**form.search_weights | config.search)


def check_word_search(form: SentenceForm, config: Training) -> None:
    """Try the user's changes to the search, so that a mistake in them does not show only after training."""
    if not (config.language_model or config.pronunciations or config.vocabulary or config.search):
        return
    search, tokens = word_search(form, config), TOKENS[form.units]
    try:
        search.incremental().feed(pd.DataFrame(columns=tokens))
    except NeurozooError as error:
        raise NeurozooError(
            f"The language model {_language_model(form, config)} cannot decode the units {form.units!r}. {error}"
        ) from None
