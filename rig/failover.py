"""Two Redis servers behind one address, as a hosted service has them."""

import socket
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

import redis

from dayahead.stream_app.demo.embedded import Valkey
from dayahead.stream_app.demo.processes import LOOPBACK


def _pass_on(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
    source.close()


class FailoverRedis:
    """New connections to `url` lead to `primary`. Old ones stay where they are, as when a name in DNS moves."""

    def __init__(self, folder: Path) -> None:
        options = ["--repl-diskless-sync-delay", "0"]
        self.primary, self.standby = Valkey(folder / "first", options), Valkey(folder / "second", options)
        self._listener = socket.create_server((LOOPBACK, 0))
        self.url = f"redis://{LOOPBACK}:{self._listener.getsockname()[1]}/0"

    def __enter__(self) -> Self:
        self.primary.start()
        self.standby.start()
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.primary.kill()
        self.standby.kill()

    def replicate(self) -> None:
        """Have the standby follow the primary. It may take a moment: see `in_sync`."""
        redis.Redis.from_url(self.standby.url).replicaof(LOOPBACK, self.primary.port)

    def in_sync(self) -> bool:
        return redis.Redis.from_url(self.standby.url).info("replication").get("master_link_status") == "up"

    def fall_behind(self) -> None:
        """From now on the standby misses the primary's writes."""
        redis.Redis.from_url(self.standby.url).replicaof("NO", "ONE")

    def fail_over(self, demote: bool = True) -> None:
        """Swap the two. Unless it is demoted, the old primary goes on taking writes that nobody else will see."""
        self.fall_behind()
        self.primary, self.standby = self.standby, self.primary
        if demote:
            self.replicate()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                try:
                    server = socket.create_connection((LOOPBACK, self.primary.port))
                except OSError:
                    client.close()
                    continue
                # Before any thread starts, which may close its socket at once.
                for end in (client, server):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for source, sink in ((client, server), (server, client)):
                    threading.Thread(target=_pass_on, args=(source, sink), daemon=True).start()
