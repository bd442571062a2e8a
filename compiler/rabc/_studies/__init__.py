"""Numerical experiments. They run the generated code: there is no second evaluator."""
