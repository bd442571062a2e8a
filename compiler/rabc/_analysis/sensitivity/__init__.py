"""How R0 depends on the parameters."""
