"""Model and analysis -> a standalone NumPy package."""
