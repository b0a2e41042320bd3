"""One decoder for all speakers and all three ways of speaking in EMG-UKA, scored on each way of speaking.

python benchmarks/emg.py FOLDER

It has the settings of the recipe `emg_uka`. A sweep would train once for each way of speaking that it is tested on.
"""

import sys

import numpy as np
import pandas as pd

from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.files import find_recipe, read_recipe
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.running.run import fit_decoder

if __name__ == "__main__":
    recipe = find_recipe("emg_uka")
    changes = {"dataset.modes": ["audible", "whispered", "silent"], "pool": True, "controls": []}
    (run,) = plan(with_overrides(read_recipe(recipe), recipe.parent, sys.argv[1], overrides=changes))
    cohort, split = run.fold.cohort, run.fold.split
    groups = pd.DataFrame({column: cohort.labels(column)[split.test] for column in ("subject", "mode")})
    for evaluation in fit_decoder(run).evaluate(cohort, split.test, split.train):
        for (subject, mode), rows in groups.groupby(["subject", "mode"]):
            scores = evaluation.measure(np.isin(groups.index, rows.index))
            cells = ", ".join(f"{metric} {value:.3f}" for metric, (value, _) in scores.items())
            print(f"{evaluation.target}, speaker {subject}, {mode}, {len(rows)} sentences: {cells}")
