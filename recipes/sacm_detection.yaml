# Give your own recordings as for sacm_words.
description: SACM's speech detection with EEGNet under both references, each shaft against the full array.
note: Silence is always taken from an end of the trial, so a response to the cue could pass for one to speech.
dataset: {name: simulated, n_subjects: 8, n_blocks: 40, n_sessions: 4, n_shafts: 6, audio: true}
conditions:
  average: {dataset.preprocess: {high_gamma: {reference: average}}}
  own average: {dataset.preprocess: {high_gamma: {reference: shaft}}, shafts: each}
  bipolar: {dataset.preprocess: {high_gamma: {reference: bipolar}}}
  own bipolar: {dataset.preprocess: {high_gamma: {reference: bipolar}}, shafts: each}
shaft_names: {SMC: [PreCen, PostCen]}  # the sensorimotor shaft of each subject who has one
detect_speech: 0.5
folds: 5
seeds: [2024, 2025, 2026, 2027, 2028, 2029]
epochs: 300
patience: 30
lr: 0.001
weight_decay: 0.0001
schedule: constant
warmup: 0
scaling: robust
clamp: 15
decoders:
  - {name: eegnet, f1: 16, depth: 4, f2: 64, kernel: 4, dropout: 0.5}
controls: [shuffled_labels]
