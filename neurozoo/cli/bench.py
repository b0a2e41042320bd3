"""`neurozoo bench`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neurozoo.cli.options import Assignments, Device, parse_assignments
from neurozoo.cli.printing import announce, print_table

if TYPE_CHECKING:
    from neurozoo.sweep.planning.plan import Run
    from neurozoo.sweep.results.sweep import Sweep


def bench(
    recipe: Annotated[str, typer.Argument(help="A name from `neurozoo list recipes`, or a YAML file.")],
    data: Annotated[
        Path | None, typer.Option(help="The data set's folder, or your own data in place of the simulator.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder for results. The default is runs/RECIPE.")] = None,
    assignments: Assignments = None,
    decoders: Annotated[
        list[str] | None,
        typer.Option(
            "--decoder",
            metavar="DECODER",
            help="Add a decoder: a name, file.py:MyNet, timm:NAME or braindecode:NAME. You can repeat this option.",
        ),
    ] = None,
    trial: Annotated[bool, typer.Option("--trial", help="Shrink the recipe to a quick run on a CPU.")] = False,
    device: Device = "auto",
    jobs: Annotated[
        int | None,
        typer.Option(
            help="The number of worker processes. If there are several GPUs, each worker gets one. By default, a long "
            "sweep on a CPU takes one for each free core."
        ),
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(help="The number of threads for each run. By default, as many free cores as its network can use."),
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the runs as a SLURM job array, and wait.")] = False,
    wandb: Annotated[bool, typer.Option("--wandb", help="Also log each run to Weights & Biases.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List and audit the runs, and train nothing.")] = False,
) -> None:
    """Run a recipe's missing runs, and print the leaderboard."""
    announce(f"Checking the recipe {recipe}, reading its data and planning its runs")
    from neurozoo.api.startup.sources import check_bench

    overrides = parse_assignments(assignments)
    check_bench(recipe, data, decoders or [], overrides, trial)

    from neurozoo.api.benchmark import plan_recipe, run_sweep
    from neurozoo.sweep.planning.auditing import audit_runs

    title, values, runs = plan_recipe(recipe, data, decoders or [], overrides, trial)
    out = out or Path("runs", title)
    if dry_run:
        _print_plan(runs, out)
        if not audit_runs(runs, strict=values.get("audit") == "strict"):
            typer.echo("The audit found nothing.")
        return
    try:
        sweep = run_sweep(title, values, runs, out, device, wandb, jobs=jobs, threads=threads, slurm=slurm)
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. The finished runs are kept in {out}. Run the same command to do the rest.", err=True)
        raise typer.Exit(130) from None
    _print_sweep(sweep)
    raise typer.Exit(1 if sweep.unfinished else 0)


def _print_plan(runs: "list[Run]", out: Path) -> None:
    from neurozoo.sweep.results.store import Store

    states = ["done" if Store(out).is_done(run.name, run.keep_checkpoint) else "to do" for run in runs]
    rows = [
        (run.label, run.condition, run.fold.split.subject or "all", str(run.fold.split.fold), str(run.seed), state)
        for run, state in zip(runs, states, strict=True)
    ]
    print_table(["decoder", "condition", "subject", "fold", "seed", "state"], rows)
    typer.echo(f"{states.count('done')} of {len(runs)} runs are done in {out}.")


def _print_sweep(sweep: "Sweep") -> None:
    from neurozoo.report.published import published_board
    from neurozoo.report.tables import LEGEND, board

    for heading, metric, results in sweep.boards():
        typer.echo(f"\nTarget: {heading}")
        table = board(sweep, results, metric)
        print_table(table.header, table.rows, table.chance)
    if sweep.done:
        typer.echo("\n".join([LEGEND, *sweep.notes]))
    if published := published_board(sweep):
        if published.rows:
            typer.echo("\nBeside published scores")
            print_table(published.header, published.rows)
        typer.echo("\n".join(published.notes))
    if len(sweep.findings):
        checks = ", ".join(sweep.findings["check"].unique())
        typer.echo(f"These scores may be too high, because the audit has findings ({checks}). Read audit.csv.")
    for problem in sweep.problems:
        typer.echo(f"Failed: {problem}", err=True)
    typer.echo(f"{sweep.status}. See {sweep.folder / 'report.html'} and {sweep.folder / 'results.csv'}.")
