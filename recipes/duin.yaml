description: Du-IN's 61 Mandarin words from sEEG, with Du-IN's split. Not yet run on the real files.
note: >-
  The authors z-score each channel over all trials, test trials included, and break ties between epochs by test
  accuracy. Here the scaling is fitted on training trials, and the first epoch of best validation accuracy is kept.
  The split follows the authors' rule, so held-out trials come mostly from each subject's last runs. No seed gives
  their very trials. The 10 channels are the authors' choice.
  The eegnet of this recipe is only a quick baseline, whose default is 10 epochs.
credit: >-
  Zheng et al., "Du-IN: Discrete units-guided mask modeling for decoding speech from intracranial neural signals".
licence: CC BY 4.0
dataset: {name: duin, channels: selected, split: duin, seed: 42}
target: word
protocol: column
column: split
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
  recipe: duin
  subjects: 12
  stricter: >-
    The authors z-score over all trials, test trials included, and break ties between epochs by test accuracy. Here no
    test trial is used for either. The split follows their rule, but no seed gives their very trials.
  scores:
    - {model: "Du-IN, pre-trained (mae)", value: 0.6270, source: &paper 'Zheng et al., "Du-IN", arXiv:2405.11459, Table 2'}
    - {model: "Du-IN, pre-trained (vqvae)", value: 0.5824, source: *paper}
    - {model: "Du-IN, from scratch", value: 0.5629, source: *paper}
    - {model: EEG-Conformer, value: 0.4582, source: *paper}
    - {model: CNN-BiGRU, value: 0.3204, source: *paper}
    - {model: BrainBERT, value: 0.0672, source: *paper}
