from .scores import METRICS as METRICS
from .scores import chance_levels as chance_levels
from .scores import score as score
from .text import candidate_scores as candidate_scores
from .text import character_error_rate as character_error_rate
from .text import syllable_error_rate as syllable_error_rate
