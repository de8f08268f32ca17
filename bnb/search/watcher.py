"""The one interface through which a search is watched."""

from bnb.result import Result


class Watcher:
    """Progress, checkpoints and certificates override what they need."""

    def changed(self) -> None:
        """The value or the bound has moved. A worker calls this under the lock, so be quick."""

    def closed(self, record: bytes) -> None:
        """A node with this proof has been closed. Also under the lock."""

    def tick(self) -> None:
        """Called in the caller's thread: first, then about ten times a second."""

    def finished(self, result: Result) -> None:
        """Called in the caller's thread, last."""
