"""File operations on a shared disk, where another process can make one fail for a moment."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0)
# NFS calls a file stale when another machine has replaced it. Windows and SMB refuse to replace
# a file that is open, and to open one that is being replaced.
PASSING = (errno.ESTALE, errno.EACCES, errno.EPERM, errno.EBUSY, errno.EAGAIN, errno.EIO)


def patiently(operation: Callable[..., Result], *arguments: object) -> Result:
    """Try again for some seconds, as long as the error is of a kind that passes."""
    for pause in PAUSES:
        try:
            return operation(*arguments)
        except OSError as error:
            if error.errno not in PASSING:
                raise
        time.sleep(pause)
    return operation(*arguments)


def remedy_for(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space"
    return "Check the disk and your permissions, and close programs that hold these files open"
