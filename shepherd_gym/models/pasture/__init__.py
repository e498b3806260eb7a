"""The fenced pasture of the Ljubljana draft (2019): a gate, a barn and trees."""

from shepherd_gym.models.pasture.model import Pasture
from shepherd_gym.models.pasture.params import PastureParams
from shepherd_gym.scenarios.papers.pasture.field import Field
from shepherd_gym.scenarios.papers.pasture.ljubljana import LJUBLJANA

__all__ = ["LJUBLJANA", "Field", "Pasture", "PastureParams"]
