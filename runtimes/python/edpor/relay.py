"""The command that `explore` runs. It hands the link and its output to the process that has the program loaded.

It is run as a file, and imports little, since `explore` starts it again after each crash or timeout.
"""

import _socket
import os
import sys

RUNTIME_ERROR = 255


def end_like_the_run(ending: int) -> None:
    """Takes 0, the signal that killed the run, or RUNTIME_ERROR for a fault that is not the program's."""
    if ending == RUNTIME_ERROR:
        os.close(os.open(os.environ["EDPOR_ERROR"], os.O_CREAT))
        sys.exit(1)
    if ending:
        os.kill(os.getpid(), ending)


if __name__ == "__main__":
    connection = _socket.socket(_socket.AF_UNIX)
    connection.connect(sys.argv[1])
    link = int(os.environ["EDPOR_LINK"])
    descriptors = b"".join(number.to_bytes(4, sys.byteorder) for number in (link, 1))
    connection.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, descriptors)])
    os.close(link)
    end_like_the_run(int.from_bytes(connection.recv(1), "little"))
