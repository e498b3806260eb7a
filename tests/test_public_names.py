"""These names are promised: one may be added here, but none may go."""

import importlib

import pytest

PUBLIC = {
    "shepherd_gym": "__version__ aec_env env_ids parallel_env",
    "shepherd_baselines": "Shepherd UnsuitableError make_agent register_shepherd",
    "shepherd_training": "Demonstrations Match Task benchmark_seeds collect_demonstrations "
    "load_run make_sb3_vec_env record",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names(package):
    module = importlib.import_module(package)
    assert set(module.__all__) == set(PUBLIC[package].split())
    assert all(hasattr(module, name) for name in module.__all__)
