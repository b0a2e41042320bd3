"""BIDS: finding the recordings of a data set, and reading what their sidecars say."""

from neurozoo.io.bids.applying import apply_sidecars
from neurozoo.io.bids.pointers import check_fetched
from neurozoo.io.bids.runs import find_recordings, is_bids_root, of_one_datatype, with_events
from neurozoo.io.bids.sidecars import Sidecars, sidecars_of

__all__ = [
    "Sidecars",
    "apply_sidecars",
    "check_fetched",
    "find_recordings",
    "is_bids_root",
    "of_one_datatype",
    "sidecars_of",
    "with_events",
]
