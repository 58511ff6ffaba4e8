"""A `daoi` command that starts at once, as a fork of one process that has loaded the libraries.

Loading them would be most of the time that the manual's many commands take.
"""

import json
import os
import socket
import socketserver
import subprocess
import sys
from contextlib import contextmanager

CLIENT = """#!{python} -IS
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as server:
    server.connect({address!r})
    socket.send_fds(server, [json.dumps([os.getcwd(), sys.argv, dict(os.environ)]).encode()], [0, 1, 2])
    sys.exit(next(iter(server.recv(1)), "daoi ended with no status"))
"""


class Command(socketserver.BaseRequestHandler):
    def handle(self):
        from daoi.cli.main import run

        message, streams, *_ = socket.recv_fds(self.request, 2**18, 3)
        folder, sys.argv, environment = json.loads(message)
        os.environ.update(environment)
        os.chdir(folder)
        for number, name in enumerate(("stdin", "stdout", "stderr")):
            os.dup2(streams[number], number)
            setattr(sys, name, open(number, "w" if number else "r", closefd=False))  # noqa: SIM115
        try:
            run()
        except SystemExit as stop:
            sys.stderr.flush()
            self.request.send(bytes([stop.code]))


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


@contextmanager
def command_in(folder):
    """Writes `daoi` there. It works until the block ends."""
    address = str(folder / "socket")
    (folder / "daoi").write_text(CLIENT.format(python=sys.executable, address=address))
    (folder / "daoi").chmod(0o700)
    with subprocess.Popen([sys.executable, "-P", __file__, address], stdout=subprocess.PIPE) as server:
        assert server.stdout.readline() == b"ready\n"
        try:
            yield
        finally:
            server.kill()


if __name__ == "__main__":
    from daoi.cli.start import load_xarray, own_process

    with own_process():
        load_xarray()
        import daoi.analysis.series
        import daoi.api.assimilate
        import daoi.api.diagnosis
        import daoi.api.innovations
        import daoi.fitting.fit  # noqa: F401

    with Server(sys.argv[1], Command) as listening:
        print("ready", flush=True)
        listening.serve_forever()
