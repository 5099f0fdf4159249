"""When each volume starts, and how the clocks differ."""

from inbore.timing import lasv, resample, resync
from inbore.timing._locate import find_volumes
from inbore.timing.volumes import Repair, Run, Volumes

__all__ = ["Repair", "Run", "Volumes", "find_volumes", "lasv", "resample", "resync"]
