# On your own recordings: --data BIDS_ROOT --set dataset.audio=CHANNEL_OR_PATTERN, or
# --set dataset={recording: ..., events: ..., audio: ..., window: [0, 1.6], convention: spelling}.
# Prepared trials cannot be used, because each condition has its own reference. The events need `word` and `block`, and
# the shaft SMC needs the channels' regions. Where HuBERT is a folder: --set decoders.sacm.audio.model=FOLDER
description: SACM's words and initials under both references, each shaft against the full array. For a GPU.
note: >-
  The audit has a stimulus finding, and it is true. As in the paper, every block holds the same words, so each test word
  was also in training. Matching can succeed by remembering the response to each word. The scores show that known words
  are told apart, and say nothing about new ones.
dataset: {name: simulated, n_subjects: 8, n_blocks: 40, n_sessions: 4, n_shafts: 6, audio: true, convention: spelling}
conditions:
  average: {dataset.preprocess: {high_gamma: {reference: average}}}
  own average: {dataset.preprocess: {high_gamma: {reference: shaft}}, shafts: each}
  bipolar: {dataset.preprocess: {high_gamma: {reference: bipolar}}}
  own bipolar: {dataset.preprocess: {high_gamma: {reference: bipolar}}, shafts: each}
shaft_names: {SMC: [PreCen, PostCen]}  # the sensorimotor shaft of each subject who has one
target: [word, initial]
folds: 10  # with the next two, one split of whole blocks in the ratio 8:1:1
max_folds: 1
val_fraction: 0.11
seeds: [2024, 2025, 2026, 2027, 2028, 2029]
metric: top5
decoders: [sacm, ridge_retrieval]
controls: [shuffled_labels]
