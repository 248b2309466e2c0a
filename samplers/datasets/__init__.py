"""Three classic data sets, as distributed with R's MASS, mclust and datasets; and a simulator."""

from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from .potts import potts_image

__all__ = ["acidity", "faithful", "galaxy", "potts_image"]


def galaxy() -> NDArray[np.float64]:
    """Return the velocities of 82 galaxies, in 1000 km/s.

    From Postman, Huchra and Geller (1986), by way of Roeder (1990). The 78th value is 26.96, as
    in Richardson and Green (1997); R's MASS has 26.69.

    Examples
    --------
    >>> galaxy().shape
    (82,)
    """
    return _load("galaxy")


def acidity() -> NDArray[np.float64]:
    """Return the log acidity index of 155 lakes in Wisconsin.

    From Crawford, DeGroot, Kadane and Small (1992).

    Examples
    --------
    >>> acidity().shape
    (155,)
    """
    return _load("acidity")


def faithful() -> NDArray[np.float64]:
    """Return 272 eruptions of Old Faithful: their length and the wait that followed, in minutes.

    From Azzalini and Bowman (1990) and Härdle (1991).

    Examples
    --------
    >>> faithful().shape
    (272, 2)
    """
    return _load("faithful")


def _load(name: str) -> NDArray[np.float64]:
    with files(__name__).joinpath(f"{name}.csv").open() as lines:
        return np.loadtxt(lines, delimiter=",", skiprows=1)
