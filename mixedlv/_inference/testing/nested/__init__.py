"""Whether one model lies within another, and the likelihood ratio of the two."""
