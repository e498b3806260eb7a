import csv
import importlib.util
import json

import pytest
from PIL import Image

from docs import fidelity
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.experiments.reproduction.experiment import Experiment
from shepherd_training.experiments.reproduction.papers import PAPERS, REPORTS, ReproductionPlan
from shepherd_training.experiments.reproduction.report import HEADERS
from shepherd_training.jobs import Job
from shepherd_training.reports.formats import write_document
from shepherd_training.reports.tables import markdown_table
from shepherd_training.tasks.task import Task
from tests.training.tables import rows_in

TINY = ("--quick", "--set", "max_ticks=30")


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def base_verdicts(output):
    return [row["verdict"] for row in json.loads(output) if "Program, base" in row["claim"]]


def test_a_wrong_parameter_turns_verdicts_to_differs(shepherd):
    right = base_verdicts(shepherd("reproduce", "gonen", "--quick", "--json"))
    wrong = base_verdicts(
        shepherd("reproduce", "gonen", "--quick", "--json", "--set", "repulsion_range=3")
    )
    assert len(right) == len(wrong) == 8
    assert right.count("holds") >= 7
    assert wrong.count("differs") >= 4


@pytest.mark.parametrize("paper", REPORTS)
def test_every_paper_gives_its_report_figures_and_data(paper, shepherd, tmp_path):
    rows = json.loads(shepherd("reproduce", paper, *TINY, "--out", tmp_path, "--json"))
    assert {"paper", "claim", "published", "measured", "verdict"} <= rows[0].keys()
    assert len({row["claim"] for row in rows}) == len(rows)
    assert [(row["claim"], row["verdict"]) for row in read_csv(tmp_path / "report.csv")] == [
        (row["claim"], row["verdict"]) for row in rows
    ]

    for path in (tmp_path / "episodes").iterdir():
        assert {row["max_ticks"] for row in read_csv(path)} == {"30"}

    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    published = {claim: verdict for claim, *_, verdict in fidelity.read_claims()[paper]}
    # A quick run leaves out the largest cases.
    assert {row["claim"] for row in rows} <= published.keys(), "see docs/fidelity.py"
    assert "`max_ticks=30`" in report
    for row in rows:
        line = report.split(f"| {row['claim']} |")[1].split("\n")[0]
        assert line.endswith("† |") == published[row["claim"]].endswith("†")
        assert line.endswith("† |") == row["set_afterwards"]

    pictures = list(tmp_path.glob("figures/*.png"))
    assert len(pictures) >= 2
    for picture in pictures:
        assert f"(figures/{picture.name})" in report
        assert any(row["x"] for row in read_csv(picture.with_suffix(".csv")))
        with Image.open(picture) as image:
            assert image.convert("L").getextrema() == (0, 255)
    for table in tmp_path.glob("episodes/*.csv"):
        assert max(int(episode["ticks"]) for episode in read_csv(table)) == 30


def test_a_second_run_redoes_only_what_is_missing_and_other_settings_are_refused(
    shepherd, refusal, tmp_path, monkeypatch
):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "matplotlib" else find(name)
    )
    command = ("reproduce", "cai", *TINY, "--out", tmp_path)
    first = shepherd(*command)
    assert list(tmp_path.glob("figures/*.csv"))
    assert not list(tmp_path.glob("figures/*.png"))

    lost, *kept = tmp_path.glob("pieces/*")
    written = [item.stat().st_mtime_ns for item in kept]
    lost.unlink()
    assert shepherd(*command) == first
    assert lost.exists()
    assert [item.stat().st_mtime_ns for item in kept] == written

    assert "seed was 0, not 1" in refusal(*command, "--seed", 1)
    with pytest.raises(SystemExit, match="full run"):
        fidelity.sections(tmp_path)


def test_the_page_shows_the_published_claims():
    text = fidelity.PAGE.read_text(encoding="utf-8")
    assert [block[2] for block in fidelity.BLOCK.finditer(text)] == list(PAPERS)
    assert fidelity.filled(text, fidelity.read_claims()) == text


def test_the_page_takes_one_papers_doubtful_claims_and_keeps_the_others(tmp_path):
    run, page, images = tmp_path / "run", tmp_path / "fidelity.md", tmp_path / "images/fidelity"
    for folder in (run / "figures", images):
        folder.mkdir(parents=True)
    write_document(run / "job.json", "job", {"settings": {"quick": False, "seed": 0, "set": {}}})
    table = markdown_table(HEADERS, [["fine", "1", "1", "holds"], ["off", "1", "2", "**differs**"]])
    report = f"# Reproduction\n\n## {REPORTS['strombom']}\n{table}![](figures/new.png)"
    (run / "report.md").write_text(report, encoding="utf-8")
    for name in ("new", "stale"):
        Image.new("RGB", (2, 2)).save(run / f"figures/{name}.png")
    kept = [["kept", "1", "3", "holds (unresolved)"]]
    fidelity.write_claims({"strombom": [["old", "1", "4", "differs"]], "cai": kept}, page)
    blocks = "".join(f"<!-- report: {paper} -->\n<!-- end -->\n" for paper in ("strombom", "cai"))
    page.write_text(f"{blocks}![](images/fidelity/new.png) ![](images/fidelity/stale.png)")

    fidelity.update(run, page)
    new = [["fine", "1", "1", "holds"], ["off", "1", "2", "differs"]]
    assert fidelity.read_claims(page) == {"strombom": new, "cai": kept}
    assert [row["Claim"] for row in rows_in(page.read_text(encoding="utf-8"))] == ["off", "kept"]
    assert [path.name for path in images.iterdir()] == ["new.png"]


def test_workers_give_the_same_rows_and_another_seed_does_not(shepherd):
    command = ("reproduce", "gonen", *TINY, "--json")
    assert (
        shepherd(*command, "--workers", 2) == shepherd(*command) != shepherd(*command, "--seed", 1)
    )


def test_an_experiment_plays_the_episodes_that_a_benchmark_would():
    experiment = Experiment("Shepherd-Strombom-v0", "strombom", 3, {"num_sheep": 20})
    (played,) = Job().run(experiment.items(0, {}))
    episodes = evaluate(Task(experiment.env_id, {"num_sheep": 20}), "strombom", experiment.seeds(0))
    assert played["success"].all()
    assert played["ticks"].tolist() == episodes.ticks.tolist()
    assert played["control_cost"].tolist() == episodes.control_cost.tolist()


def test_an_experiment_leaves_out_its_pilots_episodes():
    whole, later = (Experiment("Shepherd-Strombom-v0", "strombom", 5 - n, pilot=n) for n in (0, 2))
    assert list(later.seeds(0)) == list(whole.seeds(0))[2:]


def test_a_setting_need_not_belong_to_every_env():
    assert len(
        ReproductionPlan(["cai", "gonen"], changes={"sheep_sight": 19, "dog_fatigue_rate": 0})
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["strombm"], "Did you mean 'strombom'?"),
        (["cai", "--set", "inertia=1"], "Unknown setting 'inertia'"),
        (["cai", "--set", "observation=knn"], "Unknown setting 'observation'"),
        (["strombom", "--set", "num_sheep=5"], "neighbours must be less than num_sheep"),
        (["pasture", "--set", "inertia=-1"], "inertia must be a number from 0"),
        (["--seed", "-1"], "seed must be a whole number"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, refusal, tmp_path):
    assert message in refusal("reproduce", *words, "--out", tmp_path / "new")
    assert not (tmp_path / "new").exists()
