"""The colours of a picture."""

import dataclasses

Colour = tuple[int, int, int]


def mix(start: Colour, end: Colour, share: float) -> Colour:
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(start, end, strict=True))
    return red, green, blue


@dataclasses.dataclass(frozen=True, kw_only=True)
class Theme:
    ground: Colour
    ink: Colour
    """Writing, and marks on the ground."""
    banner: Colour
    """What lies behind writing."""
    wool: Colour
    outline: Colour
    """Sheep's heads, and the edges of animals."""
    goal: Colour
    obstacle: Colour
    building: Colour
    water: Colour
    hedge: Colour
    target: Colour
    """The grass of the paddock to which the sheep must go."""
    outside: Colour
    """Ground that is of no paddock."""
    tired: Colour
    mark: Colour
    """The wool of a sheep that a scenario marks."""
    dogs: tuple[Colour, ...]

    def dog(self, index: int) -> Colour:
        return self.dogs[index % len(self.dogs)]

    def faint(self, colour: Colour, strength: float) -> Colour:
        """A colour as if painted thinly on the ground."""
        return mix(self.ground, colour, strength)

    def blends(self, *, with_marks: bool = True, with_farm: bool = False) -> list[Colour]:
        """The colours that pictures mostly consist of, for formats with a palette of 256.

        The wool of marked sheep is needed only on a scenario's id.
        """
        marks = (self.wool, self.outline, self.goal, self.obstacle, self.building, self.tired)
        ramps = [(self.ground, self.ink, 24), (self.banner, self.ink, 8)]
        ramps += [(self.ground, colour, 8) for colour in (*marks, *self.dogs)]
        ramps += [(self.banner, colour, 4) for colour in (self.ground, self.goal, self.tired)]
        ramps += [(self.outline, colour, 4) for colour in (self.wool, self.tired, *self.dogs)]
        ramps += [(self.wool, self.tired, 8), (self.wool, self.dogs[0], 4)]
        if with_marks:
            ramps += [(self.ground, self.mark, 8), (self.outline, self.mark, 4)]
        if with_farm:
            lands = (self.water, self.hedge, self.target, self.outside)
            ramps += [(self.ground, land, 4) for land in lands]
            ramps += [(self.target, self.ink, 8), (self.water, self.ink, 4)]
            ramps += [(self.hedge, self.target, 4)]
            lines = (self.obstacle, self.goal, self.hedge, self.dogs[0])
            ramps += [(land, line, 4) for land in (self.target, self.outside) for line in lines]
        blends = (mix(a, b, step / steps) for a, b, steps in ramps for step in range(steps + 1))
        return list(dict.fromkeys(blends))


THEMES = {
    "meadow": Theme(
        ground=(62, 107, 76),
        ink=(240, 244, 234),
        banner=(24, 38, 31),
        wool=(253, 251, 242),
        outline=(22, 27, 25),
        goal=(140, 214, 255),
        obstacle=(196, 168, 124),
        building=(158, 74, 58),
        water=(66, 134, 190),
        hedge=(24, 66, 38),
        target=(104, 142, 72),
        outside=(48, 76, 60),
        tired=(255, 96, 96),
        mark=(48, 150, 255),
        dogs=((255, 176, 46), (255, 138, 196), (190, 164, 255), (214, 240, 84)),
    ),
    "paper": Theme(
        ground=(255, 255, 255),
        ink=(34, 40, 46),
        banner=(238, 240, 242),
        wool=(226, 230, 234),
        outline=(34, 40, 46),
        goal=(0, 114, 178),
        obstacle=(122, 104, 82),
        building=(200, 140, 124),
        water=(158, 204, 238),
        hedge=(70, 130, 78),
        target=(224, 240, 200),
        outside=(232, 230, 224),
        tired=(204, 32, 48),
        mark=(40, 140, 240),
        dogs=((222, 98, 0), (190, 84, 156), (0, 148, 110), (108, 84, 200)),
    ),
}
