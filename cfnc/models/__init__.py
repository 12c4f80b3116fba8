"""Random channels of networks, for `cfnc.sweep(channels=...)` or to call directly.

A model is a frozen dataclass, called as `model(rng, (draws, relays * antennas, sources))`. It
returns an array of that shape, or a list of sparse matrices, one for each draw. The entries are
amplitudes: a link's power gain is the square of its entry's magnitude.
"""

from cfnc.models._cell_free import CellFree
from cfnc.models._text import BY_NAME as BY_NAME
from cfnc.models._text import as_text as as_text
from cfnc.models._text import from_text as from_text
from cfnc.models._wyner import Wyner

__all__ = ["CellFree", "Wyner"]
