import numpy as np
import pandas as pd
import pytest

import neurozoo as nz


def test_collaboration_is_of_the_subjects_who_have_both_regions():
    first, second, third, absent = list(nz.REGIONS)[:4]
    rng, cohort = np.random.default_rng(0), {}
    for subject, regions in {"s1": [first, second], "s2": [second, third]}.items():
        channels = pd.DataFrame({"name": ["A1", "A2"], "region": regions})
        cohort[subject] = nz.Trials(rng.normal(size=(10, 2, 128)), 128.0, {"label": np.arange(10) % 2}, channels)
    cohort = nz.Cohort(cohort)
    settings = {"regions": [first, second, third, absent], "epochs": 1, "pretrain_epochs": 0}
    decoder = nz.create_decoder("mibrain_small", cohort, target="label", **settings)
    decoder.fit(cohort, nz.make_splits(cohort, "pooled", target="label")[0])
    table = nz.analysis.region_collaboration(decoder, cohort)
    pairs = table.groupby(["region", "other"])[["together", "subjects"]].mean()
    assert set(table["region"]) == {first, second, third} and (first, third) not in pairs.index
    assert pairs.loc[(second, second), "subjects"] == 2 and pairs.loc[(first, second), "subjects"] == 1
    alone = nz.analysis.region_collaboration(decoder, cohort, np.arange(10)).groupby(["region", "other"])["together"]
    assert pairs.loc[(first, second), "together"] == pytest.approx(alone.mean()[first, second])
    assert nz.plots.region_collaboration(table).axes
