# On your own data: --data FOLDER, with the columns `task` (speaking or silent) and `initial`, in the spelling
# convention, and a region for the channels. This is audible speech. For silent speech, add --set where.task=silent.
description: MIBRAIN on subjects that it has not seen, by the paper's vote and by a shared embedding. For a GPU.
note: The vote matches channels on each test subject's mean trial.
dataset: {name: simulated, n_subjects: 11, n_shafts: 8, sfreq: 1024, convention: spelling, preprocess: mibrain}
where: {task: speaking, initial: [b, p, m, f, d, t, n, l, g, k, h, j, q, x, zh, ch, sh, r, z, c, s, y, w]}
target: initial
protocol: cross_subject
val_fraction: 0
decoders:
  - {name: mibrain, label: vote}
  - {name: mibrain, label: shared embedding, embedding: shared, head: shared}
  - {name: linear, label: linear on region means, region_means: true}
