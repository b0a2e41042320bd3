description: Real scalp EEG in which each subject has other channels and lacks whole regions, tested on unseen subjects.
note: Most of the score is probably eye movement toward the cue. The vote matches channels on each test subject's mean trial.
dataset: {name: eegmmidb, implant_seed: 0}
protocol: cross_subject
folds: 3
val_fraction: 0
seeds: 2
epochs: 40
pretrain_epochs: 0
lr: 0.003
callbacks: {random_shift: {p: 0.5, max_shift: 0.03}, channel_mask: {p: 1, rate: 0.3}, swa: true}
decoders:
  - {name: mibrain_shared, dropout: 0.25}
  - {name: mibrain_small, label: mibrain_small (vote), dropout: 0.25}
  - {name: linear, label: linear on region means, region_means: true}
