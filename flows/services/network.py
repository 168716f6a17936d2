"""Loopback ports, and quick checks that a service answers."""

import random
import re
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from alphacut.flows.services.environment import LOOPBACK
from alphacut.models.errors import ServiceError

ANSWER_SECONDS = 3.0  # to take a connection
REPLY_SECONDS = 15.0  # to reply on it: a busy server is not a missing one
# Above Ray's workers' ports, and below those that the kernel could give away in the meantime.
SERVER_PORTS = range(20_000, 32_768)

# What opens any gRPC connection: the HTTP/2 preface and an empty SETTINGS frame.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])


def free_port(*preferred: int) -> int:
    """A port of the loopback interface for a server that is about to start."""
    for port in (*preferred, *random.SystemRandom().sample(SERVER_PORTS, 100)):
        # It never listens, or a process forked just now could answer in the server's place.
        with suppress(OSError), socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((LOOPBACK, port))
            return port
    raise ServiceError(f"No port of {LOOPBACK} can be opened. Check that loopback is up.")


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
