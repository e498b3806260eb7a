"""The fenced pasture of the Ljubljana draft (2019): a gate, a barn and trees."""

from shepherd_gym.models.pasture.field import Field
from shepherd_gym.models.pasture.ljubljana import LJUBLJANA
from shepherd_gym.models.pasture.model import Pasture
from shepherd_gym.models.pasture.params import PastureParams

__all__ = ["LJUBLJANA", "Field", "Pasture", "PastureParams"]
