description: Do other subjects and pre-training help the small MIBRAIN when each has only 48 training trials?
dataset: {name: simulated, n_subjects: 8, n_words: 12, n_blocks: 8, preprocess: {high_gamma: {sfreq: 160}}}
target: word
protocol: pooled
folds: 2
max_folds: 1
val_fraction: 0
decoders:
  - {name: mibrain_small, label: multi}
  - {name: mibrain_small, label: multi without pre-training, pretrain_epochs: 0}
  - {name: mibrain_small, label: single, train_subjects: 1}
  - {name: mibrain_small, label: single without pre-training, train_subjects: 1, pretrain_epochs: 0}
  - {name: linear, train_subjects: 1}
