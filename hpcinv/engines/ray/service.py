"""A private Ray cluster that outlives one command, for `ray job submit`."""

import json
import secrets
import shlex
import time
from contextlib import suppress
from pathlib import Path

from hpcinv.engines.ray.cluster import await_nodes, environment, ray_nodes
from hpcinv.engines.ray.node import is_listening, rocm_variables, token_variables
from hpcinv.engines.slurm import allocated_nodes
from hpcinv.engines.stopping import stop_requested, stoppable
from hpcinv.engines.supervisors import Supervisors
from hpcinv.errors import InputError, Interrupted
from hpcinv.progress import log
from hpcinv.storage import atomic_write, write_json


def serve(folder: Path, allocation: bool, join: bool, interface: str | None = None) -> None:
    """Run until a signal. The head writes `token`, `head.json` and, once it takes jobs, `env` into `folder`."""
    nodes = allocated_nodes() if allocation else 1
    token_file, head_file, env_file = folder / "token", folder / "head.json", folder / "env"
    head = json.loads(head_file.read_text(encoding="utf-8")) if head_file.exists() else None
    if join != bool(head and is_listening(head["address"])):
        raise InputError(
            f"{folder} describes no running cluster. Start its head first, without --join."
            if join
            else f"{folder} describes a cluster that is running. Pass --join, or name another folder."
        )
    if join:
        token = token_file.read_text(encoding="ascii")
        with ray_nodes(token, nodes, interface, takes_jobs=True, head=head) as (running, _):
            _idle(running)
        return

    if not head and (token_file.exists() or env_file.exists()):
        raise InputError(f"{folder} has a `token` or `env` that hpcinv did not write. Name another folder.")
    folder.mkdir(0o700, parents=True, exist_ok=True)
    env_file.unlink(missing_ok=True)
    token = secrets.token_hex(32)
    try:
        with ray_nodes(token, nodes, interface, takes_jobs=True) as (running, started):
            write_json(head_file, started)
            with atomic_write(token_file) as draft:
                draft.touch(0o600, exist_ok=False)
                draft.write_text(token, encoding="ascii")
            with environment(token_variables(token) | rocm_variables()):
                await_nodes(running, started["address"], nodes)
            running.wait_until(lambda: is_listening(started["jobs"]), "Ray's job server did not start")
            variables = {
                "RAY_AUTH_MODE": "token",
                "RAY_AUTH_TOKEN_PATH": str(token_file),
                "RAY_ADDRESS": started["address"],
                "RAY_API_SERVER_ADDRESS": f"http://{started['jobs']}",
            }
            with atomic_write(env_file) as draft:
                lines = [f"export {key}={shlex.quote(value)}\n" for key, value in variables.items()]
                draft.write_text("".join(lines), encoding="utf-8")
            log.info("Ray is ready. To submit jobs to it: source %s", shlex.quote(str(env_file)))
            _idle(running)
    finally:
        for file in (env_file, token_file, head_file):
            file.unlink(missing_ok=True)


def _idle(running: Supervisors) -> None:
    with suppress(Interrupted), stoppable():
        while not stop_requested():
            running.check()
            time.sleep(0.2)
