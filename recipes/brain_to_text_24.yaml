description: The Brain-to-Text '24 baseline on participant T12. It has not been run on the real files.
note: >-
  The scores are of the benchmark's validation part. Unlike in the baseline, the best epoch and the weights of the word
  search are chosen on sentences held out of the training part. The language model is far smaller than the official
  one, so compare the phoneme error, and not the word error, with published scores.
credit: Willett et al., "A high-performance speech neuroprosthesis".
dataset: brain_to_text_24
target: text
protocol: column
column: split
val_fraction: 0.05
metric: per
decoders:
  - name: gru_ctc
    width: 1024
    patch: 32
    taps: 20
    keep_length: true
    bidirectional: true
    learn_initial_state: false
    input_dropout: 0
    epochs: 76  # about 10,000 batches
    patience: 76  # never stops early, and keeps the epoch with the lowest phoneme error
    optimizer: adam
    lr: 0.02
    schedule: constant
    warmup: 0
    weight_decay: 0.00001
    decay_biases: true
    grad_clip: null
    loss_per_token: true
    callbacks: {noise: {amount: 0.8}, random_start: false}
