"""What the solver raises and warns of."""


class SolverError(RuntimeError):
    """The solution cannot be continued. The message says when, where and the likely cause."""


class AccuracyWarning(UserWarning):
    """A result was returned, but it may be less accurate than was asked."""
