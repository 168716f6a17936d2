"""Loopback ports, and quick checks that a service answers."""

import re
import socket
from urllib.parse import urlsplit

from alphacut.flows.services.environment import LOOPBACK

ANSWER_SECONDS = 3.0  # to take a connection
REPLY_SECONDS = 15.0  # to reply on it: a busy server is not a missing one

# What opens any gRPC connection: the HTTP/2 preface and an empty SETTINGS frame.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


def free_port(preferred: int = 0) -> int:
    """The preferred port of the loopback interface if it is free, or else any that is."""
    try:
        listener = socket.create_server((LOOPBACK, preferred))
    except OSError:
        listener = socket.create_server((LOOPBACK, 0))
    with listener:
        return int(listener.getsockname()[1])


def shown(address: str) -> str:
    """The address without the password or token that it may hold."""
    return re.sub(r"(^|(?<=//))(?!\w[\w+]*://).*@", "", address, count=1).partition("?")[0]


def answers(address: str) -> bool:
    """Whether something listens at a URL or `host:port`."""
    return connection_fault(address) is None


def connection_fault(address: str, *, port: int | None = None, grpc: bool = False) -> str | None:
    """Why nothing answers at a URL or `host:port`, or None if something does."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port or port
    except ValueError:
        host = None
    if not host or not port:
        return "that is not a host and a port"
    try:
        with socket.create_connection((host, port), ANSWER_SECONDS) as connection:
            if grpc:
                connection.sendall(_GREETING)
                if connection.recv(9)[3:4] != b"\x04":
                    return "another kind of server answers there"
    except (OSError, UnicodeError) as error:
        return str(getattr(error, "strerror", None) or error).lower()
    return None
