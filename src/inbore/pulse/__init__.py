"""The heartbeat's artefact."""

from inbore.pulse import aas, drtse, joint, loops, obs
from inbore.pulse._remove import remove
from inbore.pulse.beats import find_beats

__all__ = ["aas", "drtse", "find_beats", "joint", "loops", "obs", "remove"]
