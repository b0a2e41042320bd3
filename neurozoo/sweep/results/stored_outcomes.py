"""The outcomes of a run's trials, as arrays in its `predictions.npz`.

Only those are stored that cannot be computed again from the probabilities of the classes.
"""

from collections.abc import Mapping

import numpy as np

from neurozoo.metrics.outcomes import Outcomes

OutcomesByName = dict[tuple[str, str], Outcomes]
"""The outcomes of all test trials of a run, by target and metric."""


def as_arrays(outcomes: OutcomesByName) -> dict[str, np.ndarray]:
    arrays = {"outcome_names": np.array(list(outcomes), dtype=str)} if outcomes else {}
    for number, parts in enumerate(outcomes.values()):
        arrays |= {f"{field}_{number}": np.asarray(part) for field, part in vars(parts).items() if part is not None}
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> OutcomesByName:
    return {
        (str(target), str(metric)): Outcomes(
            arrays[f"gains_{number}"],
            arrays[f"truth_{number}"],
            arrays[f"weights_{number}"],
            arrays.get(f"pools_{number}"),
            bool(arrays[f"paired_{number}"]),
        )
        for number, (target, metric) in enumerate(arrays.get("outcome_names", []))
    }
