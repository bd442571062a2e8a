"""The report: one page that shows a model."""
