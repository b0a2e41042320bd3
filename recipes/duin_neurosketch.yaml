description: Du-IN's 61 Mandarin words from sEEG, with NeuroSketch's split. Not yet run on the real files.
note: >-
  A stratified 20% of each subject's trials tests, and each of three folds of the rest validates in turn. Test trials
  come from the same runs as training trials, so do not compare these scores with those of Du-IN's split. The split is
  scikit-learn's with seed 42, but it depends on the order of the trials, so its trials may not be NeuroSketch's.
  Du-IN's preprocessing z-scores over all trials, and breaks ties between epochs by test accuracy. Here the scaling is
  fitted on training trials, and the first epoch of best validation accuracy is kept. The training settings are
  Du-IN's, and the 10 channels are its authors' choice.
  The eegnet of this recipe is only a quick baseline, whose default is 10 epochs.
credit: >-
  Zheng et al., "Du-IN: Discrete units-guided mask modeling for decoding speech from intracranial neural signals".
licence: CC BY 4.0
dataset: {name: duin, channels: selected, split: neurosketch, seed: 42}
target: word
protocol: column
column: split
val_column: val_fold  # with null, there is one fit, on 60% of the trials
metric: accuracy
seeds: [42]
# These settings hold for every network, also for one that you add with --decoder. Each keeps its own optimiser.
scaling: zscore
epochs: 200
batch_size: 32
patience: 1000  # never stops early, and keeps the best epoch
best_by: accuracy
callbacks:
  random_shift: {p: 1, max_shift: 0.1, per_trial: true}  # up to 300 samples either way
# Two quick baselines. Add Du-IN's own network with --decoder duin.
decoders:
  - linear
  - {name: eegnet, epochs: 10}
published:
  recipe: duin_neurosketch
  subjects: 12
  stricter: >-
    Here the scaling is fitted on training trials alone, and no test trial chooses an epoch. The split has the shares and
    the seed of NeuroSketch's code, and the three folds of its experiment script, but its very trials may differ.
  scores:
    - {model: NeuroSketch Large, value: 0.652, source: 'NeuroSketch, arXiv:2512.09524, Figure 3'}
