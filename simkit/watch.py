"""The time limit and the progress display of one job."""

import math
import time
from collections.abc import Callable


class Watch:
    """Tells long work when to stop, and passes on how far it has come."""

    def __init__(self, seconds: float | None = None, show: Callable[[str, float], None] | None = None) -> None:
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._show = show

    @property
    def remaining(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def part(self, share: float, otherwise: float | None = None) -> "Watch":
        """A watch for one step: this share of the time left, or `otherwise` seconds if there is no limit."""
        return Watch(otherwise if self._deadline == math.inf else share * self.remaining, self._show)

    def report(self, activity: str, done: float) -> None:
        if self._show is not None:
            self._show(activity, done)
