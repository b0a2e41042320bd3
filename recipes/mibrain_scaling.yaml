# On your own data: --data FOLDER, with the columns `task` (speaking or silent) and `initial`, in the spelling
# convention, and a region for the channels. Name your own test subjects with --set test_where.subject=[...].
# With fewer than 11 subjects, shorten the grid. This tests on a fold of blocks, and the paper on its online sessions.
description: How two subjects' scores grow as others join MIBRAIN's training, in their order. For a GPU.
dataset: {name: simulated, n_subjects: 11, n_shafts: 8, sfreq: 1024, convention: spelling, preprocess: mibrain}
where: {task: speaking, initial: [b, p, m, f, d, t, n, l, g, k, h, j, q, x, zh, ch, sh, r, z, c, s, y, w]}
test_where: {subject: [sim10, sim11]}
target: initial
protocol: pooled
max_folds: 1
decoders: [mibrain]
grid:
  decoders.mibrain.train_subjects: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
