"""The options for opening a recording."""

from typing import Literal

from pydantic import PositiveFloat

from neurozoo.io.channels.kinds import ChannelType
from neurozoo.settings import Settings


class RecordingOptions(Settings):
    """How to open a recording.

    Attributes:
        types: One type for all brain channels, such as `"seeg"`, or a mapping from channel names or wildcards to
            types, such as `{"X*": "misc"}`.
        encoding: The text encoding of the channel names, the annotations and any tables. None detects UTF-8, UTF-16,
            GBK and Latin-1.
        sfreq: The sampling rate in Hz, for a NumPy, MATLAB or NWB file that does not state it correctly.
        variable: The name of the array or series that holds the signal, for a NumPy, MATLAB or NWB file with
            several, or the name of the stream in an XDF file.
        signal_unit: The unit of a NumPy or MATLAB array: `V`, `mV`, `uV` or `nV`. None means volts.
    """

    types: ChannelType | dict[str, ChannelType] | None = None
    encoding: str | None = None
    sfreq: PositiveFloat | None = None
    variable: str | None = None
    signal_unit: Literal["V", "mV", "uV", "µV", "nV"] | None = None
