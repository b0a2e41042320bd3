"""Published encoders against mel features in a finished sweep, with the layer that validation chose in each fold.

neurozoo bench natural_sounds_encoders --data FOLDER && python benchmarks/encoder_layers.py runs/natural_sounds_encoders
"""

import sys

import neurozoo as nz

if __name__ == "__main__":
    folder = sys.argv[1]
    scores = nz.analysis.subject_scores(folder).query("not optimistic and metric in ('top5', 'accuracy')")
    columns = ["decoder", "metric", "value", "low", "high", "chance", "n_trials"]
    print(scores[columns].round(3).to_string(index=False))
    chosen = nz.read_results(folder).query("chosen and metric == 'top5'").sort_values("fold")
    for decoder, folds in chosen.groupby("tuned_decoder"):
        layers = folds["decoder"].str.extract(r"layer=(\d+)", expand=False)
        print(f"{decoder}: layers {', '.join(layers)}")
    for decoder in scores["decoder"].unique():
        if decoder != (on_mel := f"{decoder.split()[0]} mel"):
            row = nz.analysis.compare(folder, decoder, on_mel, "top5").iloc[0]
            print(
                f"{decoder} less {on_mel}, top-5: {row['difference']:+.3f} "
                f"(95% {row['low']:+.3f} to {row['high']:+.3f}, p = {row['p']:.2g})"
            )
