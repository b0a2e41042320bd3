import pytest

import neurozoo as nz


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("eegmidb", {}, "Did you mean 'eegmmidb'"),
        ("eegmmidb", {"root": "nowhere"}, "nowhere does not exist"),
        ("eegmmidb", {"root": "."}, "holds no eegmmidb file"),
        ("eegmmidb", {"root": ".", "run": 4}, "Did you mean 'runs'"),
        ("natural_sounds", {}, "needs its folder"),
        ("natural_sounds", {"root": "."}, "responses-epo.fif"),
        ("simulated", {"n_subject": 2}, "Did you mean 'n_subjects'"),
        ("simulated", {"root": "."}, "reads no files"),
    ],
)
def test_mistakes_are_explained(name, options, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.load_dataset(name, **options)
