from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def test_the_pictures_and_films_stay_under_ten_megabytes():
    pictures = [path for path in DOCS.rglob("*") if path.suffix in (".png", ".gif", ".mp4")]
    assert 0 < sum(path.stat().st_size for path in pictures) < 10_000_000
