import warnings

import numpy as np
import pytest

import neurozoo as nz
from neurozoo.data.cohort import as_cohort
from neurozoo.sweep.audit.checks import audit
from neurozoo.sweep.audit.findings import AuditedFold


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def labels(rng):
    """120 trials of four classes, in random order."""
    return rng.permutation(np.arange(120) % 4)


@pytest.fixture
def audited():
    """A function that splits data, and gives the findings of the audit."""

    def findings(data, target="label", matches=False, **settings):
        cohort = as_cohort(data)
        fingerprints = {subject: trials.fingerprint() for subject, trials in cohort.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nz.NeurozooWarning)
            splits = nz.make_splits(cohort, target=target, **settings)
        return audit([AuditedFold(cohort, split, "", fingerprints, matches) for split in splits])

    return findings


@pytest.fixture
def checks(audited):
    """The same, but it gives only the names of the checks."""
    return lambda data, **settings: {finding.check for finding in audited(data, **settings)}
