import numpy as np
import pytest

import neurozoo as nz
from neurozoo import analysis


def humming(pitches):
    """Trials of 1.6 s in a quiet room, with a tone of amplitude 0.2 from 0.2 to 0.8 s."""
    rng, times = np.random.default_rng(0), np.arange(25600) / 16000
    audio = 0.001 * rng.standard_normal((len(pitches), len(times)))
    audio += 0.2 * np.sin(2 * np.pi * np.outer(pitches, times)) * (abs(times - 0.5) < 0.3)
    table = {"word": np.resize(list("abc"), len(pitches)), "block": np.arange(len(pitches)) // 3}
    return nz.Trials(rng.standard_normal((len(pitches), 1, 160)), 100.0, table, tracks={"audio": audio})


def test_the_levels_are_those_that_were_planted():
    table = analysis.speech_levels(humming([200, 300, 400]))
    assert table["speech"].tolist() == pytest.approx([0.2**2 / 2] * 3, rel=0.01)
    assert table["silence"].tolist() == pytest.approx([0.001**2] * 3, rel=0.1)
    assert table["speech_start"].tolist() == pytest.approx([0.25] * 3, abs=0.02)
    assert table["silence_start"].tolist() == pytest.approx([1.1] * 3)


def test_only_words_that_sound_alike_are_confused():
    trials = humming([300, 300, 2000] * 6)
    table = analysis.audio_confusion(trials, encoder={"name": "mel", "bands": 8}, folds=3)
    counts = table.pivot(index="true", columns="predicted", values="trials")
    assert counts["c"].tolist() == [0, 0, 6] and counts.sum(axis=1).tolist() == [6] * 3
    assert counts["a"]["b"] + counts["b"]["a"] >= 3
    with pytest.raises(nz.NeurozooError, match="Choose an encoder of sound"):
        analysis.audio_confusion(trials, encoder="phonetic")


def test_an_error_of_the_audio_check_names_the_right_subject():
    cohort, mel = nz.Cohort({"p7": humming([300, 300, 2000] * 3)}), {"name": "mel", "bands": 8}
    with pytest.raises(nz.NeurozooError, match=r"^Subject p7: To classify the audio, 'word' needs two classes"):
        analysis.audio_confusion(cohort.where(word="a"), encoder=mel, folds=3)
    with pytest.raises(nz.NeurozooError, match=r"^Subject p7: 5 folds"):
        analysis.audio_confusion(cohort, encoder=mel)
