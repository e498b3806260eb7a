"""Install this checkout into a clean venv elsewhere, and use it there as a newcomer would."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENV = "Shepherd-Strombom-v0"
FARM = ["Shepherd-Farm-v0", "--set=flock=ewes", "--set=observation=vision", "--agent=learned"]
CONTROLLER = """
from shepherd_baselines import Controller
dog = Controller("learned", reach=12.0, top_speed=2.0, goal=(0, 0))
print(dog.act(0.0, [[40.0, 1.0], [41.0, -1.0], [42.5, 0.5]], (10.0, 10.0))[0])
"""
# These could lead back to the checkout, or to kernels that were compiled there.
_HIDDEN_VARIABLES = ("PYTHONPATH", "NUMBA_CACHE_DIR")


class CleanVenv:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        home = str(folder / "venv")
        venv.create(home, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
        self.packages, self._scripts = Path(paths["purelib"]), Path(paths["scripts"])

    def install(self, requirement: str) -> None:
        pip = [sys.executable, "-m", "pip", "--python", self._scripts.parent]
        self._run(*pip, "install", "--no-compile", requirement)

    def shepherd(self, *words: str) -> str:
        return self._run(self._scripts / "shepherd", *words)

    def python(self, program: str) -> str:
        return self._run(self._scripts / "python", "-c", program)

    def _run(self, *command: object) -> str:
        words = [str(word) for word in command]
        variables = {name: os.environ[name] for name in os.environ.keys() - _HIDDEN_VARIABLES}
        done = subprocess.run(
            words, cwd=self.folder, env=variables, capture_output=True, errors="replace"
        )
        require(done.returncode == 0, f"{' '.join(words)}\n{done.stdout}{done.stderr}")
        return done.stdout


def require(holds: bool, complaint: str) -> None:
    if not holds:
        sys.exit(f"The install check failed: {complaint}")


def source_url(kind: str, folder: Path) -> str:
    if kind == "git":
        # Older pips refuse a named requirement whose URL has no host.
        return ROOT.as_uri().replace("file://", "git+file://localhost", 1)
    build = [sys.executable, "-m", "hatchling", "build", "-t", kind, "-d", str(folder)]
    subprocess.run(build, cwd=ROOT, check=True)
    [archive] = folder.iterdir()
    return archive.as_uri()


def missing_data(site_packages: Path) -> list[str]:
    """The weights, recipes and other data of the checkout that were not installed."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    data = [
        path.relative_to((ROOT / package).parent)
        for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
        for path in (ROOT / package).rglob("[!.]*")
        if path.is_file() and path.suffix != ".py" and "__pycache__" not in path.parts
    ]
    return [str(path) for path in data if not (site_packages / path).exists()]


def copy_torch(site_packages: Path) -> None:
    """Use the build of torch that is at hand, if any: pip's own choice can be several GB."""
    for torch in metadata.distributions(name="torch"):
        for name in {path.parts[0] for path in torch.files or []} - {".."}:
            shutil.copytree(str(torch.locate_file(name)), site_packages / name)
        return


def success_rates(clean: CleanVenv, rows: int, *words: str) -> list[float]:
    results = json.loads(clean.shepherd("benchmark", "--episodes=10", "--json", *words))
    require(len(results) == rows, f"{len(results)} results, and not {rows}, for {words}")
    return [result["success_rate"] for result in results]


def check_base(clean: CleanVenv, url: str) -> None:
    clean.install(f"shepherd-gym @ {url}")
    for heavy in ("torch", "pygame"):
        require(not (clean.packages / heavy).exists(), f"the base install brought {heavy}")
    missing = missing_data(clean.packages)
    require(not missing, f"these files were left out: {', '.join(missing)}")
    for rows, words in (
        (2, [ENV, "--agent=paper", "--agent=learned"]),
        (1, ["Shepherd-Gather-v0", "--set=flock=strombom", "--agent=learned"]),
        (1, FARM),
        (11, [ENV, "--stress", "--agent=generalist"]),
    ):
        rates = success_rates(clean, rows, *words)
        require(sum(rates) / rows >= 0.9, f"{' '.join(words)} succeeds at the rates {rates}")
    speed = float(clean.python(CONTROLLER))
    require(0 < speed <= 2, f"the controller runs toward the far side of the flock at {speed}")


def check_map(clean: CleanVenv, url: str) -> None:
    clean.install(f"shepherd-gym[maps] @ {url}")
    page = (ROOT / "docs/tutorials/own-map.md").read_text(encoding="utf-8")
    (clean.folder / "farm.geojson").write_text(page.split('geojson"\n')[1].split("```")[0])
    move = ["map=farm.geojson", "from_paddock=Top", "to_paddock=Flat", "gates=[[175.5002,-40.0]]"]
    [rate] = success_rates(clean, 1, *FARM, *(f"--set={each}" for each in move))
    require(rate >= 0.8, f"the policy succeeds at the rate {rate} on a user's map")


def check_training(clean: CleanVenv, url: str) -> None:
    copy_torch(clean.packages)
    clean.install(f"shepherd-gym[train] @ {url}")
    clean.shepherd("train", ENV, "--steps=5000", "--out=run")
    success_rates(clean, 2, ENV, "--agent=run", "--agent=paper")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["wheel", "sdist", "git"], help="git takes the last commit")
    parser.add_argument("--base-only", action="store_true", help="leave out torch and training")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        url = source_url(arguments.kind, Path(folder, "dist"))
        clean = CleanVenv(Path(folder))
        check_base(clean, url)
        check_map(clean, url)
        print(f"From {arguments.kind}: the policies herd without torch or pygame.", flush=True)
        if not arguments.base_only:
            check_training(clean, url)
            print(f"From {arguments.kind}: with the train extra, a policy trains and is scored.")


if __name__ == "__main__":
    main()
