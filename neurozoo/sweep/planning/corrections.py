"""Which corrections of wrong results concern a run.

Their names become part of the run's name. A run that an earlier version got wrong is then done again, and every other
stored run is reused.
"""

from neurozoo.data.labels import column_key
from neurozoo.sweep.channel_contribution import GROUP_COLUMNS
from neurozoo.sweep.planning.corrected_chance import scoring_was_wrong
from neurozoo.sweep.planning.folds import Fold
from neurozoo.sweep.recipe.grid import ConfiguredDecoder


def corrections(decoder: ConfiguredDecoder, fold: Fold, with_sentences: bool) -> list[str]:
    """The names of the corrections that could change this decoder's result on this fold."""
    columns = {column for trials in fold.cohort.values() for column in trials.table.columns}
    standard_names = {column_key(column) for column in columns}
    respelled = {column_key(column) for column in columns - standard_names}
    concerns = {
        "case of blocks": fold.selects_by_training and respelled & set(GROUP_COLUMNS),
        "runs of one class": fold.selects_by_training and standard_names & {"run", "session"},
        "chance": scoring_was_wrong(decoder, fold, with_sentences),
    }
    return [name for name, applies in concerns.items() if applies]
