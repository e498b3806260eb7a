"""The herd as an ellipse, from Ranganathan, Heyde, Gupta and Mahadevan, arXiv:2211.04352.

The equations know only where the herd is from the dog. In the world frame the herd's middle
stays at the origin and the dog moves round it.
"""

from shepherd_gym.models.ellipse.model import Ellipse, EllipseDriving, EllipseMustering
from shepherd_gym.models.ellipse.params import EllipseParams

__all__ = ["Ellipse", "EllipseDriving", "EllipseMustering", "EllipseParams"]
