"""Score the flocks against real drives, for fidelity.md: `python -m docs.real_drives FILE...`.

It fits `ewes` once without each drive, which takes some minutes, and once to all of them. The
constants of that last fit, which it prints, are the defaults of `ewes`.
"""

import sys
from pathlib import Path

from docs.tables import filled_page
from shepherd_gym.analysis import read_many_tracks
from shepherd_gym.core.files import write_text
from shepherd_gym.models import registry
from shepherd_training.fitting import herding, scores
from shepherd_training.fitting.search import Search
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import cut_windows
from shepherd_training.reports.output import tell
from shepherd_training.reports.tables import Code, markdown_table

PAGE = Path(__file__).with_name("fidelity.md")
SHOWN = ("cohesion", "polarisation", "speed", "gap")
# Round numbers, since the defaults know every drive.
GUESSES = {
    **{"flight_zone": 10.0, "flight_speed": 0.5, "flight_gain": 0.5, "alignment": 0.5},
    **{"attraction": 0.2, "repulsion": 1.0, "repulsion_range": 0.5, "lag": 0.5, "noise": 0.3},
    **{"noise_time": 1.0, "shared_noise": 0.2, "noise_gain": 0.2, "shared_time": 1.0},
}


def fitted_to(windows):
    search = Search(Subject.named("ewes").with_params(GUESSES), windows)
    return search.subject_at(herding.most_herdable(search, search.run(), 32, 0, tell))


def tables(files):
    windows = cut_windows(read_many_tracks(files)).windows
    unseen, by_drive = [], []
    for file in files:
        tell(f"Fitting without {file}")
        own = [each for each in windows if each.drive == file]
        flock = fitted_to([each for each in windows if each.drive != file])
        unseen += (measures := scores.measure_flock(flock, own, 0))
        real, fitted, _, steady = scores.table_rows(own, {"fitted": measures})
        cells = [f"{fitted[name] / steady[name]:.2f}" for name in scores.SCORES]
        cells += [f"{fitted[name]:.2f} ({real[name]:.2f})" for name in SHOWN]
        by_drive.append([Path(file).stem, str(len(own)), f"{steady['error']:.2f}", *cells])

    flocks = {"`ewes`, fitted without each drive": unseen}
    for name in sorted(registry._flocks):
        if registry.load_flock(name).keeps_time():
            flocks[Code(name)] = scores.measure_flock(Subject.named(name), windows, 0)
    rows = map(scores.cells_of, scores.table_rows(windows, flocks))
    headers = ["Drive", "Windows", "Constant velocity (m)", "Error over it", "Energy over it"]
    print(fitted_to(windows).stored.params)
    return {
        "real drives": markdown_table(["", *scores.LABELS.values()], rows),
        "each drive": markdown_table([*headers, *map(scores.LABELS.get, SHOWN)], by_drive),
    }


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    write_text(PAGE, filled_page(PAGE, tables(sys.argv[1:])))
