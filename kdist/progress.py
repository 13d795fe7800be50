"""How a run talks to its user. The library is silent; the command line subclasses this."""

import warnings


class KdistWarning(UserWarning):
    """Something about the input or the result that changes what the numbers mean."""


class Progress:
    def say(self, text: str) -> None:
        """A line of information."""

    def warn(self, text: str) -> None:
        warnings.warn(text, KdistWarning, stacklevel=2)

    def advance(self, stage: str, done: int, total: int) -> None:
        """The run is in `stage`, and has committed `done` steps of about `total`."""

    def close(self) -> None:
        """The run has ended."""
