import pytest

import neurozoo as nz


@pytest.mark.slow
def test_the_linear_baseline_on_real_ecog(real_data):
    overrides = {"decoders": ["linear"], "controls": []}
    results = nz.run_recipe("natural_sounds", real_data / "natural-sounds", overrides=overrides, progress=False)
    assert nz.leaderboard(results, "balanced_accuracy")["mean"][0] >= 0.92
