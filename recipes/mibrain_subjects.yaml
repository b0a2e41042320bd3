# On your own data: --data FOLDER, with the columns `task` (speaking or silent) and `initial`, in the spelling
# convention, and a region for the channels. This is audible speech. For silent speech, add --set where.task=silent.
description: MIBRAIN trained on all subjects, against one subject at a time and against BrainBERT and Brant. For a GPU.
dataset: {name: simulated, n_subjects: 11, n_shafts: 8, sfreq: 1024, convention: spelling, preprocess: mibrain}
where: {task: speaking, initial: [b, p, m, f, d, t, n, l, g, k, h, j, q, x, zh, ch, sh, r, z, c, s, y, w]}
target: initial
protocol: pooled
max_folds: 1  # the paper has one split
decoders:
  - {name: mibrain, label: mibrain (all subjects)}
  - {name: mibrain, label: mibrain (single subject), train_subjects: 1}
  - {name: brainbert, train_subjects: 1}
  - {name: brant, train_subjects: 1}
