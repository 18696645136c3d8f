"""The cluster's network, which has no way out, and a stand-in for its DNS and kube-proxy."""

import ctypes
import os
import socket
import socketserver
import struct
import threading
from contextlib import contextmanager
from pathlib import Path

from tests.deploy.test_files import output_of

NODE_ADDRESS = "10.1.0.1"
POD_NETWORK = "10.2.0.0/24"
SERVICE_NETWORK, API_ADDRESS, DNS_ADDRESS = "10.3.0.0/24", "10.3.0.1", "10.3.0.10"
_CLONE_NEWNET = 0x40000000
_HEADER_BYTES, _TYPE_A, _NO_SUCH_NAME = 12, b"\0\1", 3


@contextmanager
def own_network():
    """For this thread, and the threads and processes that it starts meanwhile."""
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open() as outside:
        if libc.unshare(_CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        try:
            output_of("ip", "link", "set", "lo", "up")
            for address in (NODE_ADDRESS, API_ADDRESS, DNS_ADDRESS):
                output_of("ip", "address", "add", f"{address}/32", "dev", "lo")
            yield
        finally:
            libc.setns(outside.fileno(), _CLONE_NEWNET)


@contextmanager
def service_names(endpoints_of):
    """Resolves a Service's name to its ready pods, which `endpoints_of(namespace, name)` lists."""

    class Resolver(socketserver.BaseRequestHandler):
        def handle(self):
            query, listener = self.request
            labels, at = [], _HEADER_BYTES
            while length := query[at]:
                labels.append(query[at + 1 : at + 1 + length].decode())
                at += 1 + length
            is_ours = labels[2:] == ["svc", "cluster", "local"]
            is_wanted = is_ours and query[at + 1 : at + 3] == _TYPE_A
            found = endpoints_of(labels[1], labels[0]) if is_wanted else []
            flags = 0x8180 | (0 if is_ours else _NO_SUCH_NAME)
            reply = query[:2] + struct.pack("!5H", flags, 1, len(found), 0, 0)
            reply += query[_HEADER_BYTES : at + 5]
            for address, _ in found:  # each points back to the question's name
                reply += struct.pack("!3HIH", 0xC000 | _HEADER_BYTES, 1, 1, 0, 4)
                reply += socket.inet_aton(address)
            listener.sendto(reply, self.client_address)

    with socketserver.UDPServer((DNS_ADDRESS, 53), Resolver) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield
        finally:
            server.shutdown()
