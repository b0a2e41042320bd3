"""How simulated data is marked, so that no figure made from it can pass for a real one."""

SIMULATED_RECORDING = "Simulated by neurozoo"
"""The description of a simulated MNE Raw."""


def mark_if_simulated(text: str, simulated: bool) -> str:
    """A heading or an axis label, which says so if it is of simulated data."""
    return f"{text} (simulated data)" if simulated else text
