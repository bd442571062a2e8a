"""Estimates of parameters from case data."""
