"""The root of the errors that rabc raises on purpose."""


class RabcError(Exception):
    """Bad input, or a job that could not be done. The message is meant for the user."""
