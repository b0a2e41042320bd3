"""Which corrections of wrong results concern a run.

Their names become part of the run's name. A run that an earlier version got wrong is then done again, and every other
stored run is reused.
"""

from neurozoo.data.labels import column_key
from neurozoo.sweep.channel_contribution import GROUP_COLUMNS
from neurozoo.sweep.planning.corrected_chance import scoring_was_wrong
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.recipe.grid import ConfiguredDecoder
from neurozoo.sweep.recipe.sentences import Sentences


def corrections(decoder: ConfiguredDecoder, fold: Fold, sentences: Sentences | None) -> list[str]:
    """The names of the corrections that could change this decoder's result on this fold."""
    names = []
    if fold.selects_by_training:
        columns = {column for trials in fold.cohort.values() for column in trials.table.columns}
        standard_names = {column_key(column) for column in columns}
        if any(column_key(column) in GROUP_COLUMNS for column in columns - standard_names):
            names.append("case of blocks")
        if standard_names & {"run", "session"}:
            names.append("runs of one class")
    if scoring_was_wrong(decoder, fold, sentences is not None):
        names.append("chance")
    if sentences and {entry["name"] for entry in sentences.decoders} & {"llm", "remote"}:
        names.append("written text")
    if sentences and sentences.calibrate and any(entry["name"] == "ngram" for entry in sentences.decoders):
        names.append("confusions")
    return names
