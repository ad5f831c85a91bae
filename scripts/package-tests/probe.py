"""Records which of the test's files beside this one a process of nhdpx.service can open."""

import os
import socket
from pathlib import Path

HERE = Path(__file__).parent


def directly(path):
    try:
        if path.is_socket():
            socket.socket(socket.AF_UNIX).connect(str(path))
        else:
            path.read_text()
    except PermissionError:
        return "denied"
    return "opened"


def through_the_opener(path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as opener:
        opener.connect(os.environ["NHDPX_OPENER"])
        opener.send(bytes(path))
        return opener.recv(64).decode()


with open("/var/lib/nhdpx/probed", "w") as record:
    for name in ("public", "private", "socket"):
        print(f"{name}:{directly(HERE / name)}", file=record)
    if "NHDPX_OPENER" in os.environ:
        for name in ("private", "socket"):
            print(f"{name}:{through_the_opener(HERE / name)}", file=record)
