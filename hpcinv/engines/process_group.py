"""Form torch's process group, listening on one address only. Ray Train's own listens on every interface."""

import os
import socket
from datetime import timedelta
from typing import Any

import torch
from torch import distributed

from hpcinv.engines.machine import LOOPBACK, interface_of


def use_network_of(address: str, *, chosen: bool) -> None:
    """Send gradients through this address. Unless it was `chosen`, the user's variables and NCCL's choice stand."""
    if not (interface := interface_of(address)):
        return
    if chosen or "GLOO_SOCKET_IFNAME" not in os.environ:
        os.environ["GLOO_SOCKET_IFNAME"] = interface
    if chosen or address == LOOPBACK:
        os.environ["NCCL_SOCKET_IFNAME"] = f"={interface}"  # without the sign, it is a prefix


def join(
    leader: tuple[str, int],
    listener: socket.socket | None,
    rank: int,
    size: int,
    uses_nccl: bool,
    seconds: float,
) -> None:
    """Rank 0 passes the socket from `machine.listen`. `seconds` is the longest wait for the others, now and later."""
    timeout = timedelta(seconds=seconds)
    # The libuv store of torch 2.6 cannot take over a socket.
    options: dict[str, Any] = {"master_listen_fd": listener and listener.detach(), "use_libuv": False}
    distributed.init_process_group(
        "nccl" if uses_nccl else "gloo",
        store=distributed.TCPStore(*leader, size, rank == 0, timeout, **options),
        rank=rank,
        world_size=size,
        timeout=timeout,
        device_id=torch.device("cuda", torch.cuda.current_device()) if uses_nccl else None,
    )
