# --data is a folder whose train.txt has the clauses below, one a line.
description: Sentences from initials and finals.
language:
  text: train.txt
  words: jieba
  card: |
    ## Data and licence

    Statistics of 169,140 everyday clauses from Tatoeba (CC BY 2.0 FR, by its contributors), Common Voice (CC0), KdConv (Zhou et al., Apache-2.0)
    and CrossWOZ (Zhu et al., Apache-2.0), and of the word list of jieba (Sun Junyi, MIT). Readings are pypinyin's (MIT), and so machine-made.
    Keep this credit with the model.

    ## Scores

    They are in `docs/sentences.md` of neurozoo's source, and come from simulated classifiers.
    The text is everyday conversation; expect more errors on other kinds.
