"""Errors between initials, by where in the mouth they are made."""

import pandas as pd

from neurozoo.data.mandarin.pinyin import PLACES
from neurozoo.errors import NeurozooError


def place_confusion(predictions: pd.DataFrame) -> pd.DataFrame:
    """Count how the decoded Mandarin initials are confused between places of articulation.

    Args:
        predictions: A table with initials in the columns `true` and `predicted`, such as one decoder's rows of
            `nz.read_predictions`.

    Returns:
        A table with the share of each true place (rows) that was decoded as each place (columns).
    """
    place_of = {initial: place for place, initials in PLACES.items() for initial in initials}
    true, predicted = (predictions[column].map(place_of) for column in ("true", "predicted"))
    if true.isna().all():
        raise NeurozooError(
            "The column 'true' holds no Mandarin initial. "
            "Give the predictions of a decoder whose target is the initial."
        )
    table = pd.crosstab(true.fillna("other").to_numpy(), predicted.fillna("other").to_numpy(), normalize="index")
    order = [place for place in (*PLACES, "other") if place in table.index or place in table.columns]
    table = table.reindex(index=[place for place in order if place in table.index], columns=order, fill_value=0.0)
    return table.rename_axis(index="true", columns="predicted")
