"""The beat-locked methods, by name."""

from inbore._errors import InboreError
from inbore.pulse import aas, joint, obs
from inbore.pulse._slow import Estimator

METHODS: dict[str, Estimator] = {"aas": aas.estimate, "obs": obs.estimate, "joint": joint.estimate}
DEFAULT = "joint"


def look_up(method: str) -> Estimator:
    if not isinstance(method, str) or method not in METHODS:
        raise InboreError(f"There is no pulse method {method!r}. Choose from {', '.join(METHODS)}.")
    return METHODS[method]
