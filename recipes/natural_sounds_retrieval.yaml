description: Which of 33 unseen sounds was heard, from real ECoG and real audio.
dataset: natural_sounds
crop: [0, 2]  # the length of the sounds
target: sound
protocol: column
column: fold
metric: top5
scoring: matching  # an unseen sound has no template to be decoded against
scaling: evoked
decoders:
  - &ridge
    name: ridge_retrieval
    audio: {name: mel, bands: 16, onsets: true}
    normalize: training
    lags: [0, 0.36]
    n_lags: 10
  - {<<: *ridge, label: ridge_retrieval_no_onsets, audio: {name: mel, bands: 16}}
  - <<: *ridge
    name: sacm_small
    linear_start: true
    lr: 0.0005
    epochs: 30
    callbacks: [channel_mask, noise]
controls: [shuffled_labels]
