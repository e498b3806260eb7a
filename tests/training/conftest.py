import pytest

from shepherd_training.cli import main


@pytest.fixture
def shepherd(capsys):
    """Runs the command and gives its stdout. It must succeed."""

    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert code == 0, err
        return out

    return run


@pytest.fixture
def refusal(capsys):
    """Runs the command and gives its error. It must fail with one line and print no result."""

    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert (code, out, err.count("\n")) == (2, "", 1), err
        return err

    return run
