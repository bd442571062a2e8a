"""The diff of two stratified models, family by family."""
