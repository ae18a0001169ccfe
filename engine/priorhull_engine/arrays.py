"""Names for the array types that the engine passes around."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]


class TooLargeError(Exception):
    """The work would pass a stated limit on memory or size."""
