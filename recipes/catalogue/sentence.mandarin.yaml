# --data is a folder whose train.txt has the clauses of sentence.mandarin_ngram, one a line.
# The training takes an hour on one core. Add --set download=true if multilingual BERT is not on this machine.
description: Sentences from initials and finals.
language:
  text: train.txt
  ngram_in: sentence.mandarin_ngram
  embeddings_from: google-bert/bert-base-multilingual-cased
  search: {width: 256, lm_weight: 0.85}
  card: |
    ## Data and licence

    The network was trained on everyday clauses from Tatoeba (CC BY 2.0 FR, by its contributors), Common Voice (CC0), KdConv (Zhou et al., Apache-2.0)
    and CrossWOZ (Zhu et al., Apache-2.0). Its embeddings are partly derived from those of multilingual BERT (Devlin et al., Apache-2.0).
    The n-gram model also has the word list of jieba (Sun Junyi, MIT). Readings are pypinyin's (MIT), and so machine-made.
    Keep this credit with the model.

    ## Scores

    They are in `docs/sentences.md` of neurozoo's source, and come from simulated classifiers.
    The text is everyday conversation; expect more errors on other kinds.
