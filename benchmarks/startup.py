"""How long `neurozoo list` and the report of a mistake take, as ratios within one run.

python benchmarks/startup.py [--against CHECKOUT] [--repeats 3]

Each command runs in a new process, with an empty cache. It is set against importing Lightning, or against the same
command in another checkout. The times are CPU times, except on Windows, which does not report those of a child.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMANDS = [
    "list",
    "bench quikstart",
    "bench quickstart --set epohcs=1",
    "bench quickstart --set dataset.n_subjcts=1",
    "train quickstart --decoder eegnet --out model --set decoders.eegnet.dropuot=0.1",
    "prepare quickstart --set callbacks.mixpu=true",
]


def clock():
    times = os.times()
    return time.perf_counter() if sys.platform == "win32" else times.children_user + times.children_system


def seconds(arguments, checkout):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), "NEUROZOO_CACHE": folder}
        start = clock()
        done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True)
        if done.returncode and b"Unknown" not in done.stderr:
            sys.exit(done.stderr.decode(errors="replace"))
        return clock() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commands", nargs="*", default=COMMANDS, help="Other commands to time, each in quotes.")
    parser.add_argument("--against", type=Path, help="Another checkout of neurozoo.")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.against and not (options.against / "neurozoo").is_dir():
        parser.error(f"{options.against} is not a checkout of neurozoo.")
    here = Path(__file__).parents[1]
    print(f"{'here':>7} {'other' if options.against else 'Lightning':>10} {'ratio':>6}  command")
    for command in options.commands:
        arguments = ["-m", "neurozoo", *command.split()]
        reference = (arguments, options.against) if options.against else (["-c", "import lightning"], here)
        pairs = [(seconds(arguments, here), seconds(*reference)) for _ in range(options.repeats)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"{ours:5.2f} s {theirs:8.2f} s {theirs / ours:6.1f}  {command}", flush=True)


if __name__ == "__main__":
    main()
