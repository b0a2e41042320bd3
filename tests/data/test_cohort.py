from pathlib import Path

import pytest

import neurozoo as nz


def test_subject_ids_stay_text_and_make_safe_file_names(trials):
    cohort = nz.Cohort({1: trials, "01": trials[:5], "../up": trials[:6], "张三": trials[:7]})
    cohort.save("deep/cohort")
    loaded = nz.load_dataset("saved", "deep/cohort")
    assert {name: len(subject_trials) for name, subject_trials in loaded.items()} == {
        "1": 48,
        "01": 5,
        "../up": 6,
        "张三": 7,
    }
    assert [path.name for path in Path("deep").iterdir()] == ["cohort"]
    with pytest.raises(nz.NeurozooError, match="twice"):
        nz.Cohort({1: trials, "1": trials})
