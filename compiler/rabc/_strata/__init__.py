"""Families of compartments and parameters, over indices such as patches or ages."""
