"""Which account of this machine made a TCP connection. Linux tells that: see sock_diag(7)."""

import ipaddress
import os
import socket
import struct
import sys

_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _REQUEST = 4, 20, 1
_ESTABLISHED = 1
_HEADER = struct.Struct("=IHH8x")  # length, type, flags
_QUESTION = struct.Struct("=BB2xI")  # family, protocol, states
_ENDS = struct.Struct("!HH16s16s4xq")  # ports, addresses, and a cookie of which -1 means any
_ANSWER = struct.Struct("=xB62xI")  # state, user

Address = tuple[str, int]


def is_another_account(client: Address | None, server: Address) -> bool:
    """Whether a connection is not this account's. Only on Linux is the answer ever yes."""
    return sys.platform == "linux" and (not client or account_of(client, server) != os.geteuid())


def account_of(client: Address, server: Address) -> int | None:
    """The user id of the client's socket, or None unless that is open and on this machine.

    A socket that has been closed counts as root's, so only an established one will do.
    """
    if sys.platform != "linux":
        return None
    source, target = (ipaddress.ip_address(host).packed for host, _ in (client, server))
    family = socket.AF_INET if len(source) == 4 else socket.AF_INET6
    question = _QUESTION.pack(family, socket.IPPROTO_TCP, 1 << _ESTABLISHED)
    question += _ENDS.pack(client[1], server[1], source, target, -1)
    header = _HEADER.pack(_HEADER.size + len(question), _SOCK_DIAG_BY_FAMILY, _REQUEST)
    try:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG) as kernel:
            kernel.send(header + question)
            reply = kernel.recv(4096)
    except OSError:
        return None
    if _HEADER.unpack_from(reply)[1] != _SOCK_DIAG_BY_FAMILY:
        return None
    state, user = _ANSWER.unpack_from(reply, _HEADER.size)
    return int(user) if state == _ESTABLISHED else None
