"""Set BLAS and the allocator for a fit, which makes thousands of short-lived arrays and multiplies small matrices."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def small_matrices() -> Iterator[None]:
    """Keep BLAS to one thread within the block: more would mostly wait for each other, and change the last digits."""
    # Allocating and freeing one large array makes glibc keep freed memory: it keeps twice the largest block that it
    # has unmapped. Otherwise each iteration would wait for fresh pages. The array is never touched, so it is cheap.
    np.empty(16 << 20, np.uint8)
    # Where another thread's fit has set the limit, that fit is the one to lift it.
    is_limited = all(library.num_threads == 1 for library in _blas().lib_controllers)
    with nullcontext() if is_limited else _blas().limit(limits=1):
        yield
