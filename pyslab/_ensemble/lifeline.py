"""Ends the job when a rank dies, under a launcher that would let the others wait for it for ever.

Each rank holds an idle connection to the next, in a ring. The system closes a dead process's
connections, so its neighbours know at once, and a rank that is merely slow is never taken for dead.
"""

import contextlib
import fcntl
import os
import secrets
import selectors
import socket
import threading
from collections.abc import Callable, Iterator
from typing import Any

from pyslab._streams import remark

_GOODBYE, _FOLLOWING = b"g", b"f"
_CONNECT_SECONDS = 3.0


class Lifeline:
    """One rank's two connections. Where one cannot be made, as behind a firewall, it does without."""

    def __init__(self, communicator: Any, matters: Callable[[], object]) -> None:
        rank, size = communicator.Get_rank(), communicator.Get_size()
        before, after = (rank - 1) % size, (rank + 1) % size
        self._links: dict[socket.socket, int] = {}
        self._matters = matters
        host, token = socket.gethostname(), secrets.token_bytes(16)
        same_node = communicator.sendrecv(host, after, source=before) == host
        port = 0
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                door = stack.enter_context(socket.create_server(("127.0.0.1" if same_node else "", 0)))
                port = door.getsockname()[1]
            *address, theirs = communicator.sendrecv(
                ("127.0.0.1" if same_node else host, port, token), before, source=after
            )
            with contextlib.suppress(OSError):
                if address[1]:
                    link = socket.create_connection((address[0], address[1]), _CONNECT_SECONDS)
                    link.sendall(theirs)
                    self._links[link] = after
            accepted = False
            if communicator.sendrecv(bool(self._links), after, source=before):
                door.settimeout(_CONNECT_SECONDS)
                with contextlib.suppress(OSError):
                    link = door.accept()[0]
                    link.settimeout(_CONNECT_SECONDS)
                    if link.recv(len(token)) == token:
                        self._links[link], accepted = before, True
            # A connection that was not accepted would look like a death.
            if not communicator.sendrecv(accepted, before, source=after):
                self._links = {link: rank for link, rank in self._links.items() if link.getsockname()[1] == port}
        os.register_at_fork(after_in_child=self._drop)
        threading.Thread(target=self._watch, daemon=True).start()

    def say_goodbye(self, word: bytes = _GOODBYE) -> None:
        """Let the neighbours know that this rank ends on purpose."""
        for link in self._links:
            with contextlib.suppress(OSError):
                link.send(word)

    @contextlib.contextmanager
    def without_python(self) -> Iterator[None]:
        """For collective calls that keep the watching thread from running: a closed connection brings a fatal SIGIO."""
        flags = {link: fcntl.fcntl(link, fcntl.F_GETFL) for link in self._links}
        for link, usual in flags.items():
            fcntl.fcntl(link, fcntl.F_SETOWN, os.getpid())
            fcntl.fcntl(link, fcntl.F_SETFL, usual | os.O_ASYNC)
        try:
            yield
        finally:
            for link, usual in flags.items():
                fcntl.fcntl(link, fcntl.F_SETFL, usual)

    def _watch(self) -> None:
        with selectors.DefaultSelector() as waiting:
            for link in self._links:
                waiting.register(link, selectors.EVENT_READ, link)
            while waiting.get_map():
                for key, _ in waiting.select():
                    waiting.unregister(key.data)
                    word = b""
                    with contextlib.suppress(OSError):
                        word = key.data.recv(1)
                    if word != _GOODBYE and self._matters():
                        if word != _FOLLOWING:
                            remark(f"Rank {self._links[key.data]} has died, so the job ends. What was saved is safe.")
                        self.say_goodbye(_FOLLOWING)
                        os._exit(1)

    def _drop(self) -> None:
        for link in self._links:
            link.close()
        self._links = {}
