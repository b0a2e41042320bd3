# Give your own trials with --data, as for mibrain_subjects, and with a column `session`. It is 1 for the trials that
# train, 2 for the online test before the practice, and 3 for the one after it. Only some subjects need 2 and 3.
description: MIBRAIN on all subjects and on one, tested on two later sessions. It decodes their recordings. For a GPU.
dataset: {name: simulated, n_subjects: 11, n_shafts: 8, n_sessions: 3, sfreq: 1024, convention: spelling, preprocess: mibrain}
where: {task: speaking, initial: [b, p, m, f, d, t, n, l, g, k, h, j, q, x, zh, ch, sh, r, z, c, s, y, w]}
train_where: {session: 1}
conditions:  # each session is a fold, so a trial run must not stop at the first
  before practice: {test_where.session: 2, max_folds: null}
  after practice: {test_where.session: 3, max_folds: null}
target: initial
protocol: column
column: session
pool: true
val_fraction: 0
decoders:
  - {name: mibrain, label: mibrain (single subject), train_subjects: 1}
  - {name: mibrain, label: mibrain (all subjects)}
