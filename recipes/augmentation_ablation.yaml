# Give your own trials with --data, as for brain_to_text_decoders. The paper itself has no such experiment.
description: What each of the brain-to-text paper's augmentations, SWA and TTA adds to NeuroSketch. For a GPU.
dataset: {name: simulated, n_shafts: 2, sfreq: 1000, interval: 2.5, window: [0, 2.5], preprocess: broadband}
where: {task: speaking}
target: initial
val_fraction: 0
seeds: [42]
decoders:
  - {name: neurosketch, label: all}
  - {name: neurosketch, label: no_shift, callbacks: {random_shift: false}}
  - {name: neurosketch, label: no_noise, callbacks: {noise: false}}
  - {name: neurosketch, label: no_channel_mask, callbacks: {channel_mask: false}}
  - {name: neurosketch, label: no_time_mask, callbacks: {time_mask: false}}
  - {name: neurosketch, label: no_mixup, callbacks: {mixup: false}}
  - {name: neurosketch, label: no_swa, callbacks: {swa: false}}
  - {name: neurosketch, label: no_tta, callbacks: {tta: false}}
  - {name: neurosketch, label: none, callbacks: false}
