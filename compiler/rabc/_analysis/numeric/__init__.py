"""The analysis of a model too large to write out: numbers alone, from its array code."""
