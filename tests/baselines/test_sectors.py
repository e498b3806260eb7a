import numpy as np
import pytest

from shepherd_baselines.learned.sectors import Sectors
from shepherd_gym.observations.layout import Layout
from tests.reference.sectors import encode


def drawn(row_size, rows, count=60):
    """A layout, and observations in it with from none to all of the rows filled."""
    layout, rng = (
        Layout({"sheep": (rows, row_size), "a": (3,), "goal": (2,)}),
        np.random.default_rng(0),
    )
    seen = rng.normal(0, 1, (count, layout.size)).astype(np.float32)
    sheep = layout.unpack(seen)["sheep"]
    sheep[..., 4:] = rng.random(sheep[..., 4:].shape) < 0.5
    sheep[..., -1] = rng.random((count, rows)) < np.linspace(0, 1, count)[:, np.newaxis]
    sheep *= sheep[..., -1:]
    return layout, seen


@pytest.mark.parametrize("row_size", [5, 6])
def test_the_kernel_matches_its_plain_statement(row_size):
    layout, seen = drawn(row_size, 9)
    expected = [encode(layout.unpack(each), 3.0) for each in seen]
    np.testing.assert_allclose(Sectors(3.0)(layout, seen), expected, rtol=0, atol=2e-5)
    assert Sectors(3.0).size(layout) == len(expected[0])


def test_the_order_of_the_sheep_and_the_empty_rows_do_not_matter():
    layout, seen = drawn(6, 9)
    backwards = layout.unpack(seen)["sheep"][:, ::-1].reshape(len(seen), -1)
    longer = np.hstack([np.zeros((len(seen), 12)), backwards, seen[:, -5:]])
    encoded = (Sectors(3.0)(layout, each) for each in (seen, longer))
    np.testing.assert_allclose(*encoded, rtol=0, atol=1e-5)


@pytest.mark.parametrize("layout", [{"sheep": (3, 2), "goal": (2,)}, {"sheep": (3, 5), "a": (2,)}])
def test_another_kind_of_list_is_refused(layout):
    with pytest.raises(ValueError, match="as global, knn and vision give"):
        Sectors(3.0).size(layout)
