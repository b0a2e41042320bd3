import json
import pickle

import numpy as np
import pandas as pd
import pytest

from neurozoo import NeurozooError, NeurozooWarning
from neurozoo.data.mandarin.pinyin import PLACES, split_syllable
from neurozoo.language import BeamSearch, Calibration, Evidence, simulated_classifiers
from neurozoo.language.calibration import mean_calibrations
from neurozoo.language.carried_calibration import COLUMN, as_cells, carried, carrying, from_cell

TEXT = "爸爸妈妈今天在图书馆看了几本很好的书"
SYLLABLES = "ba ba ma ma jin tian zai tu shu guan kan le ji ben hen hao de shu".split()
INITIAL_OF, FINAL_OF = map(list, zip(*map(split_syllable, SYLLABLES), strict=True))


def test_calibration_recovers_a_planted_temperature_and_prior():
    rng, classes, prior = np.random.default_rng(0), np.array(["b", "m", "d"]), np.array([0.7, 0.2, 0.1])
    labels = rng.integers(3, size=4000)
    logs = 1.5 * (1.5 * np.eye(3)[labels] + rng.standard_normal((4000, 3)))
    stated = pd.DataFrame(np.exp(2 * logs) * prior, columns=classes).assign(t=1e-3)  # too sure, and never trained on t
    calibration = Calibration.fit(stated, classes[labels], np.repeat(classes, [70, 20, 10]))
    assert calibration.temperature == pytest.approx(2, rel=0.06)
    np.testing.assert_allclose(calibration(stated), np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True), atol=0.03)


def test_a_few_trials_without_an_error_do_not_make_a_classifier_unsure():
    assert Calibration.fit({"b": [0.99, 0.01], "d": [0.01, 0.99]}, ["b", "d"]) == Calibration()
    hesitant = Calibration.fit({"b": [0.6, 0.4], "d": [0.4, 0.6]}, ["b", "d"])
    assert hesitant({"b": 0.6, "d": 0.4})["b"][0] == pytest.approx(5 / 6, abs=1e-3)  # Platt's target for two trials


@pytest.mark.parametrize("confusion", [0, 0.3])
def test_calibration_recovers_planted_confusions_and_invents_none(confusion):
    tables = simulated_classifiers(TEXT * 50, (2.5, 2.5), overconfidence=2, confusion=confusion)
    for table, labels in zip(tables, (INITIAL_OF * 50, FINAL_OF * 50), strict=True):
        fitted = Calibration.fit(table, labels)
        assert fitted.temperature == pytest.approx(2, rel=0.15)
        assert fitted.confusion == pytest.approx(confusion, rel=0.25)
        assert Calibration().fitted_on(table, labels, confusion=False).confusion == 0


def test_confusions_are_spread_over_a_place_of_articulation_or_a_kind_of_final():
    calibration = Calibration(confusion=0.3)
    assert calibration({"b": 1, "p": 0, "m": 0, "d": 0}).iloc[0].tolist() == pytest.approx([0.8, 0.1, 0.1, 0], abs=1e-9)
    assert calibration({"ian": 1, "i": 0, "an": 0}).iloc[0].tolist() == pytest.approx([0.85, 0.15, 0], abs=1e-9)
    assert calibration({"b": 1, "p": 0, "left": 0}).iloc[0].tolist() == pytest.approx([1, 0, 0], abs=1e-9)


def test_the_simulated_classifier_is_surely_wrong_within_a_place():
    initials, _ = simulated_classifiers("爸" * 300, (8, 8), overconfidence=3, confusion=0.6)
    heard = initials.idxmax(axis=1).value_counts(normalize=True)
    assert set(heard.index) == set(PLACES["bilabial"]) and heard["b"] == pytest.approx(0.6, abs=0.08)
    with pytest.raises(NeurozooError, match="'confusion' from 0 to 1"):
        simulated_classifiers("爸", confusion=25)


def test_the_default_simulated_classifiers_follow_their_formula():
    rng = np.random.default_rng(3)
    for table, label, a in zip(simulated_classifiers("爸", seed=3), "ba", (3.055, 3.037), strict=True):
        odds = np.exp(a * (a * (table.columns == label) + rng.standard_normal(table.shape[1])))
        np.testing.assert_allclose(table.iloc[0], odds / odds.sum())


def test_a_table_carries_its_calibration_until_its_values_change():
    calibrations = {"initial": Calibration(2), "final": Calibration(3)}
    initials, finals = simulated_classifiers(TEXT)
    both = carrying(pd.concat({"initial": initials, "final": finals}, axis=1), calibrations)
    assert (
        carried(both["final"].iloc[[4, 2], ::-1])
        == carried(pickle.loads(pickle.dumps(both))["final"])
        == Calibration(3)
    )
    assert json.loads(json.dumps(both.attrs)) == both.attrs  # as `to_parquet` needs
    once = Evidence.of(calibrations["initial"](both["initial"]), calibrations["final"](both["final"]))
    evidence = Evidence.of(both["initial"], both["final"])
    np.testing.assert_allclose(evidence.syllables, once.syllables)
    np.testing.assert_allclose(
        Evidence.of(both["initial"].iloc[1], both["final"].iloc[1]).syllables, once.syllables[1:2]
    )
    with pytest.warns(NeurozooWarning, match="changed after `predict`"):
        by_hand = Evidence.of(both["initial"] ** (1 / 2), both["final"] ** (1 / 3))
    np.testing.assert_allclose(by_hand.syllables, once.syllables)
    assert BeamSearch()(both["initial"][:3], both["final"][:3]) == BeamSearch()(initials[:3], finals[:3])


def test_a_calibration_as_the_text_of_a_cell():
    calibration = Calibration(2.5, {"-": 0.25, "ü": 0.74999, "zh": 1e-5}, 0.125)
    text = as_cells("Final", calibration)[COLUMN]
    assert from_cell(text) == from_cell(text.upper().replace(".", ",")) == calibration
    assert as_cells("word", calibration) == {}
    for damaged in ("yes", text[:-20], text.replace("=2.5", "=0"), text.replace("=2.5", "=-1")):
        with pytest.raises(NeurozooError, match="not a whole calibration"):
            from_cell(damaged)


def test_the_mean_of_calibrations():
    first, second = Calibration(2, {"b": 1.0}, 0.2), Calibration(8, {"b": 0.5, "p": 0.5})
    means = mean_calibrations([{"initial": first}, {}, {"initial": second, "final": first}])
    assert means == {"initial": Calibration(pytest.approx(4), {"b": 0.75, "p": 0.25}, 0.1), "final": first}
