"""`neurozoo doctor`."""

import typer

from neurozoo.cli.options import Device


def doctor(device: Device = "auto") -> None:
    """Describe this machine, and try each kind of decoder on it. You can paste the output into a bug report."""
    from neurozoo.api.doctor import examine

    n_failed = 0
    for line in examine(device):
        typer.echo(f"{line.topic}: {'FAILED. ' if line.failed else ''}{line.text}")
        n_failed += line.failed
    typer.echo(f"{n_failed} of the checks failed." if n_failed else "All checks passed.")
    raise typer.Exit(1 if n_failed else 0)
