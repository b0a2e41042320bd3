description: Which of two 5 s stretches of speech was heard, from real scalp EEG, with stimulus time held out.
dataset: speech_eeg
target: segment
protocol: within_subject
folds: 5  # one for each 10 s block of the passage
scoring: matching
candidates: [block, repeat]  # a block's two halves
val_fraction: 0
scaling: zscore
decoders:
  - &ridge
    name: ridge_retrieval
    audio: {name: track, track: envelope}
    lags: [0, 0.375]
    n_lags: 13
  - {<<: *ridge, name: sacm_small, linear_start: true, patience: null, lr: 0.0002, epochs: 5, batch_size: 20}
controls: [shuffled_labels]
