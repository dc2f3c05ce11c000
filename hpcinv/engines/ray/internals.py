"""All that hpcinv knows of Ray beyond its public interface. Where a name is gone, Ray does its usual thing.

Each is here for safety or for a clear error. None is for speed.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def adjust_start(parameters: Any, _head: bool) -> None:
    """The hook of `ray start`, for what has no option."""
    parameters.ray_client_server_port = None  # this server would take the same port in every job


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
