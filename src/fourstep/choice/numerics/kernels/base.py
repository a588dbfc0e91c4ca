"""The form that every family's kernel has."""

from collections.abc import Callable, Sequence

from fourstep.arrays import FloatArray, Numbers

# From the inputs, a kernel gives each case's log-likelihood and its derivative by every input.
Kernel = Callable[[Sequence[Numbers]], tuple[FloatArray, list[Numbers]]]
