from types import SimpleNamespace

from shepherd_training.reports import output


def test_a_log_gets_a_line_of_progress_a_minute(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(output, "time", clock)
    with output.progress_bar("Runs", 6000) as advance:
        for _ in range(6):
            clock.now += 40
            advance(1000)
    assert capsys.readouterr().err == "Runs: 2,000 of 6,000\nRuns: 4,000 of 6,000\n"
