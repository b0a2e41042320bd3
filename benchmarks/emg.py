"""How the decoders of audible speech in EMG-UKA do on the same speakers' whispered and silent speech.

neurozoo bench emg_uka --data FOLDER --set keep_checkpoints=true
python benchmarks/emg.py FOLDER runs/emg_uka
"""

import sys

import numpy as np

import neurozoo as nz

if __name__ == "__main__":
    data, sweep = sys.argv[1:]
    for run in nz.read_checkpoints(sweep).query("control == ''").itertuples():
        decoder = nz.load_pretrained(run.path)
        for mode in ("whispered", "silent"):
            cohort = nz.load_dataset("emg_uka", data, subjects=run.subjects, modes=mode).where(split="test")
            rows = np.arange(len(cohort.table))
            for evaluation in decoder.evaluate(cohort, rows, rows[:0]):
                scores = evaluation.measure(rows >= 0)
                cells = ", ".join(f"{metric} {value:.3f}" for metric, (value, _) in scores.items())
                print(f"{run.subjects[0]} {mode}, {len(rows)} sentences, {evaluation.target}: {cells}", flush=True)
