"""Weights & Biases, only when asked for. Nothing that a sweep needs is kept there."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pandas as pd
from lightning.pytorch.loggers import WandbLogger

from neurozoo.sweep.planning.plan import Run
from neurozoo.sweep.results.records import Score

if TYPE_CHECKING:
    import wandb


class Tracker:
    """Logs to a W&B run, or nowhere if it has none."""

    def __init__(self, experiment: "wandb.Run | None" = None) -> None:
        self.experiment = experiment
        self.logger = False if experiment is None else WandbLogger(experiment=experiment)

    def log_scores(self, scores: list[Score]) -> None:
        if self.experiment is not None:
            means = pd.DataFrame(scores).groupby(["target", "metric"])["value"].mean()
            self.experiment.log({f"test/{target}/{metric}": value for (target, metric), value in means.items()})


@contextmanager
def tracked(run: Run, options: dict[str, str] | None) -> Iterator[Tracker]:
    """Open a W&B run for one run of the sweep, and close it even after a failure. `options` go to `wandb.init`."""
    if options is None:
        yield Tracker()
        return
    import wandb

    summary = run.summary()
    name = f"{run.label} {run.fold.split.subject or 'all'} fold {summary['fold']} seed {run.seed}"
    settings = wandb.Settings(silent=True, console="off")
    with wandb.init(name=name, config=summary, reinit="create_new", settings=settings, **options) as experiment:
        yield Tracker(experiment)
