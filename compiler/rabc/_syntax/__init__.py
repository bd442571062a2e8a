"""From text to a syntax tree, with the diagnostics that every stage shares."""
