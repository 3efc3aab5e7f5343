"""Student's t distribution, as a normal deviate."""

import numpy as np

from ._types import Floats


def normal_deviate(t: Floats, df: Floats) -> Floats:
    """z = ±√((ν − ½) log(1 + t²/ν)), whose tail area is a little above that of t (Wallace 1959), and quick to find."""
    return np.copysign(np.sqrt((df - 0.5) * np.log1p(t * t / df)), t)
