"""The solver that every generated package carries. It needs only NumPy."""
