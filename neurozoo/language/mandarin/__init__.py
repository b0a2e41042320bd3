"""From probabilities of initials and finals to Chinese sentences."""
