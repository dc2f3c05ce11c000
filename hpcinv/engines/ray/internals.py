"""All that hpcinv knows of Ray beyond its public interface. Where a name is gone, Ray does its usual thing.

Ray also runs this file as a script, to start each worker, so it imports only the standard library.
"""

import json
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

FORK_SERVER = "HPCINV_FORK_SERVER"
"""The variable that names the socket of a node's fork server."""

_CONTEXT = "--serialized-runtime-env-context="


def starts_quickly() -> bool:
    """Whether this Ray can do with forked workers and no dashboard. In 2.53 all forks take the same id."""
    from importlib import metadata

    version = tuple(map(int, metadata.version("ray").split(".")[:2]))
    return version >= (2, 61) and sys.platform == "linux"  # macOS's libraries do not survive a fork


def forks_draw_their_own_ids() -> bool:
    """They do not if importing Ray has already seeded its generator."""
    reader, writer = os.pipe()
    for _ in range(2):
        if not (child := os.fork()):
            try:
                os.write(writer, sys.modules["ray"].WorkerID.from_random().hex().encode() + b" ")
            finally:
                os._exit(0)
        os.waitpid(child, 0)
    os.close(writer)
    with os.fdopen(reader) as drawn:
        return len(set(drawn.read().split())) == 2


def adjust_start(parameters: Any, _head: bool) -> None:
    """The hook of `ray start`, for what has no option."""
    parameters.ray_client_server_port = None  # this server would take the same port in every job
    if FORK_SERVER in os.environ:
        parameters.setup_worker_path = __file__
        # Ray would start the dashboard's process all the same, for usage statistics, and wait for it.
        _replace(getattr(sys.modules.get("ray._private.node"), "Node", None), "start_api_server", None)
        # As without `ray[default]`, the node's agent then loads no modules. The raylet waits for it, briefly.
        _replace(sys.modules.get("ray._private.utils"), "get_dashboard_dependency_error", ImportError())


def _replace(owner: object, function: str, result: object) -> None:
    if hasattr(owner, function):
        setattr(owner, function, lambda *_, **__: result)


@contextmanager
def driver_on_loopback(wanted: bool) -> Iterator[None]:
    """Otherwise Ray swaps 127.0.0.1 for the machine's public address. It reads its variable only on import."""
    constants: Any = sys.modules.get("ray._private.ray_constants")
    if not hasattr(constants, "ENABLE_RAY_CLUSTER"):
        yield
        return
    earlier, constants.ENABLE_RAY_CLUSTER = constants.ENABLE_RAY_CLUSTER, not wanted
    try:
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER = earlier


def node_addresses(address: str) -> list[str] | None:
    """Of the cluster's living nodes, before a driver has connected. None if Ray does not tell.

    It waits for minutes if the head has died.
    """
    try:
        from ray._raylet import GcsClient  # type: ignore[attr-defined]

        nodes = GcsClient(address=address).get_all_node_info().values()
        return [node.node_manager_address for node in nodes if node.state == node.ALIVE]
    except (ImportError, AttributeError, TypeError):
        return None
    except Exception:  # the head is starting again, or refuses the token
        return []


def as_raised(error: Exception) -> Exception:
    """What a worker raised. Ray 2.53 hands it to callbacks in a wrapper."""
    return getattr(error, "_base_exc", error)


def _start_worker(words: list[str]) -> None:
    """Have the fork server start the worker, and stand in for it until it ends. `words` are the raylet's."""
    command = [word for word in words if not word.startswith((_CONTEXT, "--language="))]
    context = json.loads(next((word[len(_CONTEXT) :] for word in words if word.startswith(_CONTEXT)), "{}"))
    variables = context.pop("env_vars", {})
    needs_a_new_python = (
        any(value not in (None, [], {}, sys.executable) for value in context.values())
        or any(name.startswith(("PYTHON", "LD_")) or "$" in value for name, value in variables.items())
        or not command[0].endswith(".py")
    )
    with suppress(OSError), socket.socket(socket.AF_UNIX) as server:
        if not needs_a_new_python:
            server.connect(os.environ[FORK_SERVER])
            socket.send_fds(server, [b" "], [0, 1, 2])
            request = {"command": command, "environment": dict(os.environ) | variables}
            server.sendall(json.dumps(request).encode() + b"\n")
            if server.recv(1):
                server.recv(1)
                return
    usual = next(word for word in command if word.endswith(".py")).rpartition("/")[0] + "/setup_worker.py"
    os.execv(sys.executable, [sys.executable, *([usual, *words] if command != words else words)])


if __name__ == "__main__":
    _start_worker(sys.argv[1:])
