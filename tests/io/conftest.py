from pathlib import Path

import edfio
import numpy as np
import pytest


@pytest.fixture(scope="session")
def write_edf():
    def write(path="s01.edf", names=("A1", "A2", "A3"), notes=(), sfreq=500, seconds=20, signals=None, unit="uV"):
        """An EDF+ written by edfio. `notes` are (onset, text); a signal's rate follows from its length."""
        if signals is None:
            signals = np.random.default_rng(0).normal(0, 30, (len(names), seconds * sfreq))
        channels = [
            edfio.EdfSignal(np.asarray(x, float), len(x) / seconds, label=name, physical_dimension=unit)
            for name, x in zip(names, signals, strict=True)
        ]
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        edfio.Edf(channels, annotations=[edfio.EdfAnnotation(onset, None, text) for onset, text in notes]).write(path)
        return Path(path)

    return write


@pytest.fixture
def edf(write_edf):
    return write_edf()
