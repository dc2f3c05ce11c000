from pathlib import Path

import pytest

_SHARES_FIXTURES_WITH = {"viewer": "products"}
_ON_THE_SLURM_CLUSTER = {"test_slurm", "test_doctor", "test_ray_hosts", "test_ray", "test_each_engine"}


def pytest_addoption(parser):
    parser.addoption(
        "--slow", action="store_true", help="also run the long tests, such as the demo and clusters"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Each folder's tests run in one process, since they share surveys and clusters."""
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    items.sort(key=lambda item: "engines" not in item.path.parts)  # the longest start first
    for item in items:
        folder = item.path.relative_to(Path(__file__).parent).parts[0]
        if folder == "engines" and config.getoption("--slow") and item.path.stem not in _ON_THE_SLURM_CLUSTER:
            folder = "local-engines"  # together they would outlast all the other tests
        item.add_marker(pytest.mark.xdist_group(_SHARES_FIXTURES_WITH.get(folder, folder)))
