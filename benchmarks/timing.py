"""What the benchmarks share."""

import time


def timed(job, *arguments, **options):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = job(*arguments, **options)
    return time.perf_counter() - start, result
