"""What the benchmarks share."""

import statistics
import time


def timed(job, *arguments, **options):
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = job(*arguments, **options)
    return time.perf_counter() - start, result


def side_by_side(*jobs, rounds=3):
    """The median seconds of each job. They take turns, so that a slow spell of the machine hits them all."""
    seconds = [[timed(job)[0] for job in jobs] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*seconds, strict=True)]
