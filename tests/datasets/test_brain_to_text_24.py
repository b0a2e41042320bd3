import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.io import savemat

import neurozoo as nz

FILES = {
    ("train", "04.28"): (["Hello,  World!", "It's a well-known -- fact.", "One", "Two"], [2, 2, 3, 3]),
    ("train", "05.24"): (["Three", "Four"], [5, 5]),
    ("test", "05.24"): (["Five", "Six"], [7, 7]),
    ("competitionHoldOut", "05.24"): (["placeholder"] * 2, [1, 1]),
}


def write_day(path, texts, blocks, seed=0, n_electrodes=256, **changes):
    rng = np.random.default_rng(seed)
    content = {name: np.empty((1, len(texts)), object) for name in ("tx1", "spikePow")}
    for number, block in enumerate(blocks):
        shape = (10 + 3 * number, n_electrodes)
        content["tx1"][0, number] = rng.poisson(block, shape).astype(np.uint8)
        content["spikePow"][0, number] = rng.gamma(block, 100, shape)
    content |= {"sentenceText": np.array([text.ljust(40) for text in texts]), "blockIdx": np.array(blocks)[:, None]}
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {name: value for name, value in (content | changes).items() if value is not None})
    return content


@pytest.fixture
def top(tmp_path):
    top = tmp_path / "data" / "competitionData"
    for seed, ((part, day), (texts, blocks)) in enumerate(FILES.items()):
        write_day(top / part / f"t12.2022.{day}.mat", texts, blocks, seed)
    (top / "train" / "._t12.2022.04.28.mat").write_bytes(b"macOS")
    return top


def test_the_table_follows_the_official_parts(top):
    before = sorted(top.parent.rglob("*"))
    trials = nz.load_dataset("brain_to_text_24", top.parent)["t12"]
    assert (trials.ragged, trials.sfreq, trials.n_channels) == (True, 50, 256) and "test blocks" in trials.info["note"]
    texts = ["hello world", "it's a well-known fact", "one", "two", "three", "four", "five", "six", None, None]
    assert trials.labels("text").tolist() == texts
    assert trials.table["session"].tolist() == ["2022-04-28"] * 4 + ["2022-05-24"] * 6
    with pytest.warns(nz.NeurozooWarning, match="2 of 10 trials have no text"):
        (split,) = nz.make_splits(trials, "column", "text", column="split")
    assert (sorted([*split.train, *split.val]), split.test.tolist()) == (list(range(6)), [6, 7])
    assert nz.load_dataset("brain_to_text_24", top)["t12"].fingerprint() == trials.fingerprint()
    assert sorted(top.parent.rglob("*")) == before


def test_the_features_are_area_6v_z_scored_by_block(top):
    content = write_day(top / "train" / "t12.2022.04.28.mat", *FILES["train", "04.28"], seed=9)
    trials = nz.load_dataset("brain_to_text_24", top)["t12"]
    for rows in (slice(0, 2), slice(2, 4)):
        block = np.hstack([np.vstack(content[name][0, rows])[:, :128] for name in ("tx1", "spikePow")])
        np.testing.assert_allclose(np.hstack(list(trials.signals[rows])).T, stats.zscore(block), atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spikePow": None}, "lacks spikePow"),
        ({"n_electrodes": 128}, r"must both be \(bins, 256\)"),
        ({"blockIdx": [1]}, "one entry per sentence"),
        ({"sentenceText": [1, 2]}, "not an array of text"),
    ],
)
def test_a_file_with_another_layout_is_refused(top, changes, message):
    write_day(top / "test" / "t12.2022.05.24.mat", ["a", "b"], [1, 1], **changes)
    with pytest.raises(nz.NeurozooError, match=rf"t12\.2022\.05\.24\.mat differs.*{message}"):
        nz.load_dataset("brain_to_text_24", top)


@pytest.mark.parametrize("size", [0, 100, 5000])
def test_a_cut_file_is_refused(top, size):
    path = top / "test" / "t12.2022.05.24.mat"
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(nz.NeurozooError, match=path.name):
        nz.load_dataset("brain_to_text_24", top)


def test_other_folders_and_names_are_refused(top):
    with pytest.raises(nz.NeurozooError, match="competitionData or its parent"):
        nz.load_dataset("brain_to_text_24", top / "train")
    shutil.rmtree(top / "competitionHoldOut")
    with pytest.warns(nz.NeurozooWarning, match="no trials for a submission"):
        assert len(nz.load_dataset("brain_to_text_24", top)["t12"]) == 8
    (top / "test" / "t12.2022.05.24.mat").rename(top / "test" / "copy.mat")
    with pytest.raises(nz.NeurozooError, match=r"copy\.mat is not named by its date"):
        nz.load_dataset("brain_to_text_24", top)
    shutil.rmtree(top / "test")
    with pytest.raises(nz.NeurozooError, match="test is missing"):
        nz.load_dataset("brain_to_text_24", top)


@pytest.mark.filterwarnings("ignore::neurozoo.NeurozooWarning")
@pytest.mark.slow
def test_from_the_recipe_to_the_submission_file(top, cli):
    small = [
        f"--set=decoders.gru_ctc.{setting}"
        for setting in ("width=4", "depth=1", "patch=2", "stride=1", "taps=2", "epochs=1")
    ]
    status, text = cli("train", "brain_to_text_24", "--data", top, *small, "--out", "t12")
    assert status == 0 and "per of text" in text
    status, text = cli("submission", "brain_to_text_24", "t12", "t12", "--data", top, "--out", "entry.txt")
    hold_out = nz.load_dataset("brain_to_text_24", top).where(split="holdout")
    assert status == 0 and "Wrote 2 sentences" in text
    assert Path("entry.txt").read_text().splitlines() == nz.load_pretrained(["t12", "t12"]).transcribe(hold_out)
    status, text = cli("submission", "brain_to_text_24", "eegnet.simulated", "--data", top, "--out", "entry.txt")
    assert status == 2 and "not a classifier" in text
