"""Table 1, the example start of Fig 9, and the sweeps of Figs 13 to 19."""

from math import pi

from shepherd_training.experiments.reproduction.experiment import Experiment, tracks

SOCIAL_FORCE = "Shepherd-SocialForce-v0"
ALGORITHMS = ("cai-1", "cai-2", "cai-3", "cai-4")
TURN_ANGLES = (pi / 8, pi / 3, 7 * pi / 15, 3 * pi / 5, 11 * pi / 15, 13 * pi / 15)

# For each constant of Algorithm 4: the values that claims need, and those that fill out a figure.
_SWEEPS = {
    "turn_angle": (TURN_ANGLES, ()),
    "gain": ((0.2, 0.6, 1.0), (0.3, 0.4, 0.5, 0.8)),
    "detour": ((0.2, 0.5, 1.0), (0.35, 0.65, 0.8)),
    "pause_ratio": ((1.0, 2.0, 2.5), (1.25, 1.5, 1.75, 2.25)),
}


def studies(quick: bool) -> dict[str, list[Experiment]]:
    table, swept, rare_failures = (50, 10, 50) if quick else (1000, 100, 300)
    return {
        "examples": [
            Experiment(SOCIAL_FORCE, agent, 1, {"start": "example"}, probe=tracks, frame_ticks=20)
            for agent in ALGORITHMS
        ],
        "table": [Experiment(SOCIAL_FORCE, agent, table) for agent in (*ALGORITHMS, "bennett")],
        "goal_radius": [
            Experiment(SOCIAL_FORCE, "cai-3", rare_failures, {"goal_radius": radius})
            for radius in ((8, 11) if quick else (8, 9, 10, 11))
        ],
        **{
            name: [
                Experiment(SOCIAL_FORCE, "cai-4", swept, constants={name: value})
                for value in sorted(needed if quick else needed + further)
            ]
            for name, (needed, further) in _SWEEPS.items()
        },
        "num_sheep": [
            Experiment(SOCIAL_FORCE, "cai-4", 2 * swept, {"goal_radius": 14, "num_sheep": sheep})
            for sheep in (10, 24, 50)
        ],
    }
