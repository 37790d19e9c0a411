"""Outlets of the Lab Streaming Layer (protocol 1.10) that listen on loopback and nowhere else.

liblsl's own outlets listen on every interface, whatever its configuration says. These speak to its inlets.
"""

import contextlib
import select
import socket
import struct
import threading
import time
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
from lxml import etree
from numpy.typing import ArrayLike

from myogate.spec.errors import InputError

LOOPBACK = "127.0.0.1"
DISCOVERY_PORT = 16571
BACKLOG_BYTES = 64 << 20
"""An inlet that falls so far behind is cut off. It then connects again, and has a gap."""

_VERSION = 110
_STAMPED = 2
_TEST_TIME = 123456.789
_LONGEST_REQUEST = 16384
_NUMBERS = {"float32": ("<f4", 0), "double64": ("<f8", 16777217)}
"""Each format's type, and where the test pattern that opens a connection starts."""


class Outlet:
    """One stream. `description` is its `info` element, up to what only an outlet can know."""

    def __init__(self, description: etree._Element, server: "Server") -> None:
        self._server, self.uid = server, str(uuid.uuid4())
        self._format, self._count = (
            description.findtext("channel_format"),
            int(description.findtext("channel_count")),
        )
        self.data = socket.create_server((LOOPBACK, 0))
        self.service = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.service.bind((LOOPBACK, 0))
        facts = {
            "version": "1.100000",
            "created_at": time.monotonic(),
            "uid": self.uid,
            "session_id": "default",
            "hostname": socket.gethostname(),
            "v4address": "",
            "v4data_port": self.data.getsockname()[1],
            "v4service_port": self.service.getsockname()[1],
            "v6address": "",
            "v6data_port": 0,
            "v6service_port": 0,
        }
        for name, value in facts.items():
            etree.SubElement(description, name).text = str(value)
        self._info, self.full_info = description, etree.tostring(description, encoding="utf-8")
        short = etree.fromstring(self.full_info)
        short.find("desc").clear()
        self.short_info = etree.tostring(short, encoding="utf-8")

    def matches(self, query: bytes) -> bool:
        """A query is an XPath predicate on the description."""
        try:
            return not query or bool(self._info.xpath(f"boolean({query.decode()})"))
        except (etree.XPathError, ValueError):
            return False

    def have_consumers(self) -> bool:
        return self._server.feeds(self)

    def push_chunk(self, rows: Any, stamps: ArrayLike) -> None:
        self._server.send(self, self._encoded(rows, stamps))

    def greeting(self) -> bytes:
        """The answer to a request for data, with the two test samples that an inlet checks."""
        head = f"LSL/{_VERSION} 200 OK\r\nUID: {self.uid}\r\nByte-Order: 1234\r\nSuppress-Subnormals: 0\r\n"
        index = np.arange(self._count)
        if self._format == "string":
            rows: Any = [[str(value) for value in (index + 10) * (-1) ** index]] * 2
        else:
            rows = [(index + offset + _NUMBERS[self._format][1]) * (-1) ** index for offset in (4, 2)]
        return f"{head}Data-Protocol-Version: {_VERSION}\r\n\r\n".encode() + self._encoded(
            rows, [_TEST_TIME] * 2
        )

    def _encoded(self, rows: Any, stamps: ArrayLike) -> bytes:
        if self._format == "string":
            return b"".join(
                struct.pack("<Bd", _STAMPED, stamp)
                + b"".join(struct.pack("<BI", 4, len(text)) + text for text in map(str.encode, row))
                for row, stamp in zip(rows, np.asarray(stamps).tolist(), strict=True)
            )
        kind = [("tag", "u1"), ("stamp", "<f8"), ("values", _NUMBERS[self._format][0], (self._count,))]
        samples = np.empty(len(rows), kind)
        samples["tag"], samples["stamp"], samples["values"] = _STAMPED, stamps, rows
        return samples.tobytes()


class _Client:
    def __init__(self, outlet: Outlet) -> None:
        self.outlet, self.request, self.unsent = outlet, b"", bytearray()
        self.fed = self.done = False


class Server:
    """One thread answers searches, clock probes and inlets for all of its `outlets`."""

    def __init__(self, descriptions: Sequence[etree._Element]) -> None:
        self._discovery = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._discovery.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            self._discovery.bind((LOOPBACK, DISCOVERY_PORT))
        except OSError as error:
            self._discovery.close()
            raise InputError(f"LSL's port {DISCOVERY_PORT} cannot be used: {error.strerror}") from None
        self.outlets = [Outlet(description, self) for description in descriptions]
        self._clients: dict[socket.socket, _Client] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="myogate LSL", daemon=True)
        self._thread.start()

    def feeds(self, outlet: Outlet) -> bool:
        with self._lock:
            return any(client.fed and client.outlet is outlet for client in self._clients.values())

    def send(self, outlet: Outlet, data: bytes) -> None:
        with self._lock:
            for link, client in self._clients.items():
                if client.fed and client.outlet is outlet:
                    client.unsent += data
                    self._flush(link, client)

    def close(self, linger_s: float = 2.0) -> None:
        """Inlets get so long to take what is still theirs."""
        deadline = time.monotonic() + linger_s
        while time.monotonic() < deadline and any(client.unsent for client in list(self._clients.values())):
            time.sleep(0.01)
        self._closing.set()
        self._thread.join()
        own = [each for outlet in self.outlets for each in (outlet.data, outlet.service)]
        for link in (self._discovery, *own, *self._clients):
            link.close()

    def _serve(self) -> None:
        asked = {self._discovery: self.outlets} | {outlet.service: [outlet] for outlet in self.outlets}
        listening = {outlet.data: outlet for outlet in self.outlets}
        while not self._closing.is_set():
            waiting = [link for link, client in self._clients.items() if client.unsent]
            readable, _, _ = select.select([*asked, *listening, *self._clients], waiting, [], 0.05)
            with self._lock:
                for link in readable:
                    with contextlib.suppress(OSError, ValueError, OverflowError):
                        if link in asked:
                            self._answer(link, asked[link])
                        elif link in listening:
                            self._accept(link.accept()[0], listening[link])
                        else:
                            self._listen(link, self._clients[link])
                for link, client in list(self._clients.items()):
                    self._flush(link, client)
                    if client.done and not client.unsent:
                        del self._clients[link]
                        link.close()

    def _accept(self, link: socket.socket, outlet: Outlet) -> None:
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients[link] = _Client(outlet)

    def _answer(self, link: socket.socket, outlets: Sequence[Outlet]) -> None:
        request, (host, port) = link.recvfrom(65536)
        arrived, (method, *lines) = time.monotonic(), request.splitlines()
        if not host.startswith("127."):
            return
        if method == b"LSL:timedata":
            wave, sent = b" ".join(lines).split()
            link.sendto(b" %s %s %.9f %.9f" % (wave, sent, arrived, time.monotonic()), (host, port))
        elif method == b"LSL:shortinfo" and len(lines) > 1:
            return_port, name = lines[1].split()
            for outlet in outlets:
                if outlet.matches(lines[0].strip()):
                    link.sendto(name + b"\r\n" + outlet.short_info, (host, int(return_port)))

    def _listen(self, link: socket.socket, client: _Client) -> None:
        data = b""
        with contextlib.suppress(OSError):
            data = link.recv(4096)
        client.request += data
        if not data or len(client.request) > _LONGEST_REQUEST:
            return self._drop(client)
        *lines, _ = client.request.split(b"\r\n")
        if client.fed or client.done or not lines:
            return
        outlet, method = client.outlet, lines[0].split()
        if lines[0] == b"LSL:fullinfo":
            client.unsent, client.done = bytearray(outlet.full_info), True
        elif lines[0] == b"LSL:shortinfo":
            if len(lines) > 1:
                client.unsent, client.done = (
                    bytearray(outlet.short_info * outlet.matches(lines[1].strip())),
                    True,
                )
        elif not lines[0].startswith(b"LSL:streamfeed/1"):
            self._drop(client)
        elif method[1:] not in ([], [outlet.uid.encode()]):
            client.unsent, client.done = bytearray(b"LSL/%d 404 Not found" % _VERSION), True
        elif b"" in lines:
            client.unsent, client.fed = bytearray(outlet.greeting()), True

    def _flush(self, link: socket.socket, client: _Client) -> None:
        try:
            del client.unsent[: link.send(client.unsent) if client.unsent else 0]
        except BlockingIOError:
            pass
        except OSError:
            self._drop(client)
        if len(client.unsent) > BACKLOG_BYTES:
            self._drop(client)

    def _drop(self, client: _Client) -> None:
        client.unsent, client.fed, client.done = bytearray(), False, True
