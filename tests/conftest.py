import os

import pytest

# The tests run on every core already, and BLAS threads that wait for each other would slow them severalfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def example():
    from assemblykit import load

    return load
