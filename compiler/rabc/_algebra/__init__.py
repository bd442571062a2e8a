"""Exact algebra that knows nothing of epidemics."""
