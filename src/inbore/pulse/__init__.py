"""The heartbeat's artefact."""

from inbore.pulse import aas, obs
from inbore.pulse._remove import remove
from inbore.pulse.beats import find_beats

__all__ = ["aas", "find_beats", "obs", "remove"]
