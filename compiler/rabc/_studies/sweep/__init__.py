"""Many parameter sets, a row for each."""
