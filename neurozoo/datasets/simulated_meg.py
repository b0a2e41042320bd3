"""The simulator's MEG helmet."""

import numpy as np
import pandas as pd

RADIUS = 100.0  # millimetres


def sensors(count: int) -> pd.DataFrame:
    """Magnetometers in an even spiral over the upper half of a sphere."""
    heights = 1 - (np.arange(count) + 0.5) / count
    angles, rings = np.pi * (3 - 5**0.5) * np.arange(count), np.sqrt(1 - heights**2)
    x, y, z = RADIUS * np.array([rings * np.cos(angles), rings * np.sin(angles), heights])
    return pd.DataFrame(
        {"name": [f"MEG{number + 1:03d}" for number in range(count)], "type": "mag", "x": x, "y": y - 15, "z": z}
    )


def lead_field(sensor_table: pd.DataFrame, sources: np.ndarray) -> np.ndarray:
    """(sensors, sources): each source reaches the sensors near it, the nearest with a gain of 1."""
    distances = np.linalg.norm(sensor_table[["x", "y", "z"]].to_numpy()[:, None] - sources, axis=2)
    gains = np.exp(-0.5 * ((distances - distances.min(axis=0)) / 8) ** 2)
    return np.where(gains > 0.1, gains, 0)
