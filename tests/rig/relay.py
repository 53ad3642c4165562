"""A slow or stalling link to a server on loopback."""

import socket
import socketserver
import threading
import time
from contextlib import suppress


class Relay(socketserver.ThreadingTCPServer):
    """Answers pass in pieces with a pause after each. The next `stalls` connections stop after ten pieces."""

    daemon_threads = True

    def __init__(self, port, pause_seconds):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.pause_seconds, self.stalls = port, pause_seconds, 0
        self.endpoint = f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def finish_request(self, caller, address):
        self.stalls, stalls = max(0, self.stalls - 1), self.stalls > 0
        with socket.create_connection(("127.0.0.1", self.port)) as server, suppress(OSError):
            threading.Thread(target=self._answer, args=(server, caller, stalls), daemon=True).start()
            while data := caller.recv(2**16):
                server.sendall(data)

    def _answer(self, server, caller, stalls):
        pieces = 0
        with suppress(OSError):
            while (data := server.recv(2**14)) and not (stalls and pieces == 10):
                caller.sendall(data)
                pieces += 1
                time.sleep(self.pause_seconds)

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()
