"""`os` as an ESP32 has it: with `uname`, and without the host's shell and environment."""

import sys
from collections import namedtuple

import uos

from _host import HARDWARE

for _name in (
    "chdir getcwd ilistdir listdir mkdir mount remove rename rmdir sep stat statvfs umount unlink "
    "urandom VfsFat VfsLfs2"
).split():
    globals()[_name] = getattr(uos, _name)

_Uname = namedtuple("_Uname", ("sysname", "nodename", "release", "version", "machine"))


def uname() -> tuple:
    release = "%d.%d.%d" % sys.implementation.version[:3]
    machine = "Virtual board with " + HARDWARE["chip"].upper()
    return _Uname("esp32", "esp32", release, "v" + release, machine)
