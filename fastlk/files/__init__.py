"""Files: the only code that touches disks. Loaded only when used."""

from ._reading import read
from ._recording import Recording

__all__ = ["Recording", "read"]
