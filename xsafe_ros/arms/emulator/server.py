"""The emulator's sockets, and the faults of a link."""

import contextlib
import ipaddress
import random
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from xsafe_ros.arms.emulator.control_box import ControlBox
from xsafe_ros.errors import ParameterError

PORT = 5020  # a real box listens on 502, which only root may do
_REPORT_PORT = 30001  # the SDK cannot be told of another, so each emulator needs its own address
_REPORT_PERIOD = 0.2  # s
_POLL = 0.02  # s
_HEADER = struct.Struct(">HHH")  # transaction, protocol, length


def spare_address() -> str:
    """One of millions on the loopback interface, so that emulators do not meet."""
    return "127." + ".".join(str(random.SystemRandom().randint(1, 254)) for _ in range(3))


class Emulator:
    """Serves a ControlBox to any number of SDK connections, until `close`.

    Args:
        lock: Held around every use of the box and its arm.
    """

    def __init__(self, box: ControlBox, address: str, port: int = PORT, lock: Any = None) -> None:
        self._box = box
        self._lock = lock or threading.Lock()
        self._silent_until = 0.0
        self._closing = threading.Event()
        self._peers: set[socket.socket] = set()
        with contextlib.ExitStack() as undo:
            self._listeners = [
                undo.enter_context(_listen(address, p)) for p in (port, _REPORT_PORT)
            ]
            undo.pop_all()
        self._threads = [
            _spawn(self._accept, self._listeners[0], self._serve_commands),
            _spawn(self._accept, self._listeners[1], self._serve_reports),
            _spawn(self._keep_time),
        ]

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self.drop_link()
        for listener in self._listeners:
            listener.close()

    @contextlib.contextmanager
    def box(self) -> Iterator[ControlBox]:
        """The box, up to date and for this thread alone."""
        with self._lock:
            self._box.advance(time.monotonic())
            yield self._box

    def stall(self, seconds: float) -> None:
        """Answer nothing for this long from now, and then carry out the requests that waited."""
        self._silent_until = time.monotonic() + seconds

    def drop_link(self) -> None:
        """Close every connection. The box stays as it is, and accepts new ones."""
        for peer in self._peers.copy():
            with contextlib.suppress(OSError):
                peer.shutdown(socket.SHUT_RDWR)

    def _keep_time(self) -> None:
        while not self._closing.wait(_POLL):
            with self.box():
                pass

    def _accept(self, listener: socket.socket, serve: Callable[[socket.socket], None]) -> None:
        while not self._closing.is_set():
            with contextlib.suppress(TimeoutError):
                peer = listener.accept()[0]
                self._peers.add(peer)
                _spawn(self._attend, peer, serve)

    def _attend(self, peer: socket.socket, serve: Callable[[socket.socket], None]) -> None:
        with peer, contextlib.suppress(OSError):
            peer.settimeout(None)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            serve(peer)
        self._peers.discard(peer)

    def _serve_commands(self, peer: socket.socket) -> None:
        with peer.makefile("rb") as stream:
            while len(header := stream.read(_HEADER.size)) == _HEADER.size:
                transaction, protocol, length = _HEADER.unpack(header)
                request = stream.read(length)
                if not 0 < length == len(request) or not self._sit_out_stall():
                    return
                if request[0] == 0:
                    continue  # the SDK's heartbeat
                with self._lock:
                    reply = request[:1] + self._box.answer(
                        time.monotonic(), request[0], request[1:]
                    )
                peer.sendall(_HEADER.pack(transaction, protocol, len(reply)) + reply)

    def _serve_reports(self, peer: socket.socket) -> None:
        while self._sit_out_stall():
            with self.box() as box:
                frame = box.report()
            peer.sendall(frame)
            self._closing.wait(_REPORT_PERIOD)

    def _sit_out_stall(self) -> bool:
        """False if the emulator is closing."""
        while (left := self._silent_until - time.monotonic()) > 0 and not self._closing.is_set():
            self._closing.wait(min(left, _POLL))
        return not self._closing.is_set()


def _listen(address: str, port: int) -> socket.socket:
    try:
        is_local = ipaddress.IPv4Address(address).is_loopback
    except ValueError:
        is_local = False
    if not is_local:
        raise ParameterError(f"the emulator listens only on 127.x.x.x, not on {address!r}")
    try:
        listener = socket.create_server((address, port))
    except OSError as error:
        raise ParameterError(
            f"cannot listen on {address}:{port}; give each emulator its own 127.x.x.x ({error})"
        ) from None
    listener.settimeout(5 * _POLL)
    return listener


def _spawn(target: Callable[..., None], *args: Any) -> threading.Thread:
    thread = threading.Thread(target=target, args=args, name="emulator", daemon=True)
    thread.start()
    return thread
