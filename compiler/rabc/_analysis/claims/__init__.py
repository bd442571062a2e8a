"""Proves or refutes the claims of a spec."""
