# Give your own trials with --data: 1000 Hz `broadband` signal from 0 to 2.5 s, with the columns `task`, `initial`
# and `final`. This recipe needs no sentences: it uses all channels, and tests on folds of blocks. The paper selects
# channels, and tests on the characters of sentences. brain_to_text_sentences does that.
description: The brain-to-text paper's four decoders on initials and finals, speaking and listening. For a GPU.
dataset:
  name: simulated
  tasks: [speaking, listening]
  n_shafts: 2
  sfreq: 1000
  interval: 2.5
  window: [0, 2.5]
  preprocess: broadband
conditions:
  speaking: {where.task: speaking, crop: [0, 2.5]}
  listening: {where.task: listening, crop: [0, 1]}
target: [initial, final]
val_fraction: 0  # the paper trains on all training trials for a fixed 500 epochs
seeds: [42]
decoders: [neurosketch, moderntcn, medformer, multiresgru]
