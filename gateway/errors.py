"""Failures that the command line reports in one message, without a traceback."""


class UsageError(Exception):
    """The command was given something that it cannot use. Exit code 2."""


class Failure(Exception):
    """Something failed at run time. Exit code 1."""
