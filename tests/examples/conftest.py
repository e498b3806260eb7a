import json

import pytest

from shepherd_training.cli import main
from tests.helpers import STROMBOM


@pytest.fixture(autouse=True)
def _work_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mean_return(capsys):
    """What `shepherd benchmark` says of an agent on the first episodes of seed 0."""

    def run(agent, episodes, **keywords):
        capsys.readouterr()
        settings = [f"--set={name}={value}" for name, value in keywords.items()]
        words = ["benchmark", STROMBOM, f"--agent={agent}", f"--episodes={episodes}", *settings]
        code = main([*words, "--json"])
        out, err = capsys.readouterr()
        assert code == 0, err
        return json.loads(out)[0]["mean_return"]

    return run
