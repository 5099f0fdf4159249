"""Independent vector analysis: joint blind source separation, and gradient removal by it."""

from inbore.gradient.iva._decompose import Decomposition, decompose
from inbore.gradient.iva._information import mutual_information
from inbore.gradient.iva._model import fit as fit
from inbore.gradient.iva._subtract import subtract

__all__ = ["Decomposition", "decompose", "mutual_information", "subtract"]
