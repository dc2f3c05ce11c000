"""The manual builds as a site, and its first two tutorials run. tests/engines runs the third on a cluster."""

import csv
import json
import re
import subprocess
import sys

import pytest

import hpcinv
from tests.support import tutorials
from tests.support.clusters import REPOSITORY, Command


def test_the_site_has_no_broken_link_and_can_be_searched(tmp_path):
    Command(sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=REPOSITORY).finish()
    pages = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))["docs"]
    assert any(page["location"].startswith("depth.html") and "checkshots" in page["text"] for page in pages)


def test_the_notebook_is_the_first_tutorial():
    assert tutorials.NOTEBOOK.read_text("utf-8") == tutorials.notebook(), (
        "run python -m tests.support.tutorials"
    )


def test_the_version_is_cited_and_has_its_steps_for_upgrading():
    assert f"version: {hpcinv.__version__}\n" in (REPOSITORY / "CITATION.cff").read_text("utf-8")
    assert f" to {hpcinv.__version__}\n" in (REPOSITORY / "docs/upgrading.md").read_text("utf-8")


@pytest.mark.slow
def test_the_wheel_runs_the_first_tutorial_outside_the_checkout(tmp_path):
    Command(
        sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=REPOSITORY
    ).finish()
    subprocess.run(
        [sys.executable, "-m", "zipfile", "-e", *tmp_path.glob("*.whl"), tmp_path / "site"], check=True
    )
    checks = """
from hpcinv.qc.metrics import nmse
print(hpcinv.__file__, len(plt.get_fignums()), "figures")
assert nmse(log.values, trace.impedance.values) < 0.25
"""
    program = tutorials.script("first-inversion", iterations=10) + checks
    output = Command(
        sys.executable, "-c", program, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"), MPLBACKEND="agg"
    ).finish()
    assert f"{tmp_path}/site/hpcinv/__init__.py 4 figures" in output
    assert "the result beats the background alone" in output and (tmp_path / "model/model.json").exists()


@pytest.mark.slow
def test_the_second_tutorial_goes_from_files_to_the_true_volume(tmp_path):
    output = Command(
        "bash", "-ec", tutorials.script("files-to-volumes", iterations=10), cwd=tmp_path
    ).finish()
    assert "At 2 blind wells, the result beats the background alone" in output
    true_m3 = float(re.search(r"compare_m3 = (.*)", (tmp_path / "survey/project.toml").read_text())[1])
    with (tmp_path / "out/products/volumes/volumes.csv").open(encoding="utf-8-sig") as file:
        [volume] = csv.DictReader(file)
    assert round(true_m3 / 1e6) == 50 and float(volume["p50"]) == pytest.approx(true_m3, rel=0.3)
