"""Hands a job to the fork server, or else does it. It imports little, because every job runs it."""

import json
import os
import select
import socket
import sys

ADDRESS_VARIABLE = "NEUROFRONT_FORK_SERVER"


def _hand_over(arguments: list[str]) -> int | None:
    """The job's exit code, or None if no fork server has taken it."""
    parent, request = os.getppid(), [arguments, os.getcwd(), dict(os.environ)]
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS_VARIABLE])
            connection.sendall(json.dumps(request).encode() + b"\n")
            if not connection.recv(1):
                return None
        except (KeyError, OSError):
            return None
        while not select.select([connection], [], [], 0.2)[0]:
            if os.getppid() != parent:
                return 1
        return (connection.recv(1) or b"\x01")[0]  # nothing comes from a worker that was killed


if __name__ == "__main__":
    if (code := _hand_over(sys.argv[1:])) is None:
        from neurofront.workflow.worker import run_standalone

        code = run_standalone(sys.argv[1:])
    sys.exit(code)
