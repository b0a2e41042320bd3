"""Du-IN's sEEG of 61 Mandarin words (Zheng et al., "Du-IN: Discrete units-guided mask modeling for decoding speech
from intracranial neural signals"). `loader.py` joins the other files."""
