"""The types of array that every layer passes."""

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Mask = NDArray[np.bool_]
type Integers = NDArray[np.int64]
