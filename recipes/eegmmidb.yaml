description: Imagined left against right hand movement in real scalp EEG, tested on unseen subjects.
note: >-
  Four frontal channels alone reach about 0.8 on this task, so most of the score is probably
  eye movement toward the cue, and not motor imagery.
dataset: eegmmidb
target: label
protocol: cross_subject
folds: 3
val_fraction: 0  # the epochs are fixed, so every training subject can train
seeds: 3
decoders:
  - linear
  - name: eegnet
    epochs: 30
    lr: 0.005
    dropout: 0.5
    callbacks: {mirror: {swap: [left, right]}}
controls: [shuffled_labels]
