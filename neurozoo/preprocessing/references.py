"""Re-referencing."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from neurozoo.data.channels import bipolar_row, channel_table, missing_contacts
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.preprocessing.step import Chunk, Layout, Stage, Step, Survey

Scheme = Literal["average", "shaft", "bipolar", "laplacian"]
# Each output channel, as the input channel that it comes from and those whose mean is subtracted.
Montage = dict[int, tuple[int, ...]]


class Reference(Step):
    """Subtract from each channel the mean of some others. A channel that is already bipolar is left as it is.

    Attributes:
        to: The channels whose mean is subtracted. `average` takes all channels of the same type, and `shaft` all
            those on the same shaft. `bipolar` takes the next contact, and `laplacian` the one or two neighbouring
            contacts. These last two never reach across a missing contact.
    """

    name: ClassVar[str] = "reference"
    to: Scheme = "average"

    def prepare(self, layout: Layout, survey: Survey) -> Stage:
        channels = layout.channels
        is_bipolar = channels["partner"].notna() if "partner" in channels else pd.Series(False, channels.index)
        if self.to in ("bipolar", "laplacian"):
            montage = self._neighbour_montage(channels[~is_bipolar])
        else:
            montage = self._group_montage(channels[~is_bipolar])
        used = {*montage, *(place for others in montage.values() for place in others)}
        unused = channels["name"][~is_bipolar & ~channels.index.isin(used)]
        montage |= dict.fromkeys(channels.index[is_bipolar], ())
        if not montage:
            raise NeurozooError(
                f"The {self.to} reference finds no channels that belong together among {listing(unused)}. "
                "Give a 'pattern' for their shafts and contacts, or an electrode table with the column 'shaft', or "
                "choose another reference."
            )
        if len(unused):
            warn(f"The {self.to} reference leaves out channels that have no partner: {listing(unused)}.")
        sources = sorted(montage, key=self._sort_key(channels))
        pools = {others: row for row, others in enumerate(dict.fromkeys(montage.values()))}
        means = np.zeros((len(pools), len(channels)), dtype=np.float32)
        for others, row in pools.items():
            means[row, list(others)] = 1 / max(len(others), 1)
        pooling, pool_of_source = sparse.csr_array(means), [pools[montage[source]] for source in sources]
        unmoved = sources == list(range(len(channels)))

        def apply(chunk: Chunk) -> None:
            pooled = pooling @ chunk.data
            chunk.data = chunk.data if unmoved else chunk.data[sources]
            chunk.data -= pooled if len(pooled) == 1 else pooled[pool_of_source]

        rows = [self._output_row(channels, source, montage[source]) for source in sources]
        return Stage(apply, replace(layout, channels=channel_table(pd.DataFrame(rows))), mixes=True)

    def _sort_key(self, channels: pd.DataFrame) -> Callable[[int], tuple[int, ...]]:
        """Bipolar pairs are ordered along their shafts. Other references keep the order of the file."""
        if self.to != "bipolar":
            return lambda place: (place,)
        shafts = {shaft: rank for rank, shaft in enumerate(channels["shaft"].unique())}
        contacts = channels["contact"].fillna(0)
        return lambda place: (shafts[channels["shaft"][place]], contacts[place], place)

    def _group_montage(self, channels: pd.DataFrame) -> Montage:
        groups = channels.groupby("type", dropna=False) if self.to == "average" else channels.groupby("shaft")
        return {place: tuple(group.index) for _, group in groups if len(group) > 1 for place in group.index}

    def _neighbour_montage(self, channels: pd.DataFrame) -> Montage:
        # Where two channels claim one contact, there is no telling which is the neighbour.
        contacts = channels.dropna(subset=["shaft", "contact"]).drop_duplicates(["shaft", "contact"], keep=False)
        places = {(row.shaft, row.contact): row.Index for row in contacts.itertuples()}
        if gaps := missing_contacts(contacts):
            warn(f"The {self.to} reference does not reach across missing contacts: {listing(gaps)}.")
        steps = (1,) if self.to == "bipolar" else (-1, 1)
        montage = {
            place: tuple(places[shaft, contact + step] for step in steps if (shaft, contact + step) in places)
            for (shaft, contact), place in places.items()
        }
        return {place: others for place, others in montage.items() if others}

    def _output_row(self, channels: pd.DataFrame, source: int, others: tuple[int, ...]) -> dict[str, object]:
        first = channels.loc[source].to_dict()
        if self.to != "bipolar" or not others:
            return first
        second = channels.loc[others[0]].to_dict()
        joint = "_" if first["shaft"][-1].isdigit() else ""
        names = [f"{contact['shaft']}{joint}{contact['contact']}" for contact in (first, second)]
        return bipolar_row(first, second) | {"name": "-".join(names), "partner": names[1]}
