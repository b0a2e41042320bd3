from pathlib import Path

import pytest

from neurozoo.data.cache import cached_trials


@pytest.mark.parametrize("name", ["signals.npy", "trials.json"])
def test_the_cache_builds_once_and_rebuilds_a_damaged_entry(trials, name):
    builds = []

    def build():
        builds.append(1)
        return trials

    cached_trials("key", build)
    cached_trials("key", build)
    assert len(builds) == 1
    (path,) = Path("cache").rglob(name)
    path.write_bytes(path.read_bytes()[:-4] + b"\1\1\1\1")
    assert cached_trials("key", build).fingerprint() == trials.fingerprint()
    assert len(builds) == 2
