"""One cluster of cluster/ray-hosts.sh, over a real sshd: `alpha` is its head, and `beta` joins."""

import csv
import shutil

import pytest

from tests.support.clusters import PATIENCE_SECONDS, REPOSITORY, outside_names, require, until

pytestmark = pytest.mark.slow
SCRIPT = str(REPOSITORY / "cluster/ray-hosts.sh")


@pytest.fixture(scope="module")
def cluster(slurm, tmp_path_factory):
    """Runs a line of bash on a host, after sourcing the cluster's `env`."""
    require(bool(shutil.which("sshd", path="/usr/sbin")), "needs openssh-server")
    folder = tmp_path_factory.mktemp("a cluster")
    line = '"$0/tests/bin/sshd-on" beta && exec "$0/cluster/ray-hosts.sh" ray beta'
    with slurm.start(
        REPOSITORY / "tests/bin/name-server",
        "names",
        "bash",
        "-c",
        line,
        REPOSITORY,
        cwd=folder,
        host="alpha",
    ) as hosts:
        hosts.until(lambda: len(hosts.offspring("DashboardAgent")) == 2 and (folder / "ray/env").exists())
        assert (folder / "ray/token").stat().st_mode & 0o077 == 0

        def start(line, *words, host="front"):
            return slurm.start(
                "bash", "-c", f"source ray/env && {line}", "bash", *words, cwd=folder, host=host
            )

        start.folder = folder
        yield start
        (script,) = (each for each in hosts.offspring() if each.cmdline()[-3:] == [SCRIPT, "ray", "beta"])
        script.terminate()
        until(lambda: not hosts.offspring(), lambda: str(hosts.offspring()))
        assert not (folder / "ray/token").exists()


def test_the_doctor_reaches_the_host_that_joined_over_ssh(cluster):
    def once_joined():
        """A node's processes are there a few seconds before the head counts it."""
        doctor = cluster("hpcinv doctor", host="beta")
        doctor.process.wait(PATIENCE_SECONDS)
        has_joined = "is not a node" not in doctor.output
        output = doctor.finish(0 if has_joined else 2)
        return has_joined and output

    output = until(once_joined, lambda: "beta never joined")
    assert all(f"{host}  all-reduce  ok" in output for host in ("alpha", "beta"))


def test_a_sweep_by_ray_job_submit(cluster, project, untrained, tmp_path):
    (tmp_path / "space.toml").write_text(
        "fixed.train.iterations = 8\nsearch.method.cycle_weight = [1, 10, 100]"
    )
    sweep = "sweep", project, "--space", tmp_path / "space.toml", "--trials=2", "--output", untrained
    assert "trials run 2 at a time" in cluster('ray job submit -- hpcinv "$@"', *sweep).finish()
    with (untrained / "sweep/trials.csv").open() as file:
        assert [float(row["validation_nmse"]) > 0 for row in csv.DictReader(file)] == [True] * 2
    assert not outside_names(cluster.folder / "names")  # the head has a dashboard, which reports statistics


@pytest.mark.parametrize(
    ("variable", "complaint"),
    [("", "front is not a node"), ("RAY_ADDRESS=$RAY_API_SERVER_ADDRESS", "a server for clients")],
)
def test_a_run_from_the_login_host_is_told_how_to_submit(cluster, variable, complaint):
    output = cluster(f"{variable} hpcinv doctor").finish(2)
    assert complaint in output and "ray job submit" in output and "Traceback" not in output
