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


class Quiet(Progress):
    """For going over what has been reported already."""

    def warn(self, text: str) -> None:
        pass


class Noting(Progress):
    """Passes everything on, and keeps the warnings for the run's record."""

    def __init__(self, progress: Progress) -> None:
        self.warnings: list[str] = []
        self._progress = progress

    def say(self, text: str) -> None:
        self._progress.say(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self._progress.warn(text)
