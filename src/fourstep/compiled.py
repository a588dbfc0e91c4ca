"""How the inner loops are compiled: once, to a cache on disk, and without the interpreter's lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, **more: bool | str) -> F:
    """Compile a function with numba. `more` has further options of `numba.njit`."""
    # A helper that is not inlined is compiled twice, and its two copies may order a sum differently. A first run
    # would then call one, and runs from the cache the other.
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "nsz", "contract"},
        "inline": "always",
    } | more
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to keep the cache
        return cast(F, numba.njit(**options)(function))


def compiled_in_place(function: F) -> F:
    """Compile a function that allocates no array.

    It then counts no references, which threads that share arrays would contend for.
    """
    return compiled(function, _nrt=False)


def compiled_apart(function: F) -> F:
    """Compile a long function that allocates no array, once for all its callers.

    That is far quicker to compile than a copy in each. Its arithmetic is done as written, so every copy agrees.
    """
    return compiled(function, _nrt=False, inline="never", fastmath=False, no_cfunc_wrapper=True)
