import dataclasses

from shepherd_gym import extend as sg
from shepherd_gym.extend import X, Y


@dataclasses.dataclass(frozen=True, kw_only=True)
class FlockCentre(sg.Observation):
    """The offset of the flock's centre from the dog, and nothing else of the sheep."""

    zoom: float = sg.parameter(1.0, "Magnifies the offset", low=sg.POSITIVE)

    def shapes(self, model):
        return {"centre": (2,)}

    def fill(self, viewpoint, batch, out):
        _fill(batch.episodes, batch.sheep, batch.dogs, viewpoint.views, self.zoom, out)


@sg.kernel
def _fill(episodes, sheep, dogs, views, zoom, out):
    view = views[0]
    for env in range(len(episodes)):
        x, y = sg.centre(sheep[env], episodes[env].num_sheep)
        for index, dog in enumerate(dogs[env]):
            axis = sg.frame_axis(dog, view)
            sg.write_vector(out[env, index], 0, axis, x - dog[X], y - dog[Y], view.field / zoom)
