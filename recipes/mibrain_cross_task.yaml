# On your own data: --data FOLDER, with the columns `task` (speaking or silent) and `initial`, in the spelling
# convention, and a region for the channels. This tests on a fold of blocks, and the paper on its online sessions.
description: MIBRAIN trained on audible or on silent speech, and tested on each. For a GPU.
dataset: {name: simulated, n_subjects: 11, n_shafts: 8, sfreq: 1024, convention: spelling, preprocess: mibrain, tasks: [speaking, silent]}
where: {initial: [b, p, m, f, d, t, n, l, g, k, h, j, q, x, zh, ch, sh, r, z, c, s, y, w]}
target: initial
protocol: pooled
max_folds: 1
decoders: [mibrain]
grid:
  train_where.task: [speaking, silent]
  test_where.task: [speaking, silent]
