"""A command's failures, as one sentence and an exit status."""

import errno
import logging
import os
import signal
import sys
from collections.abc import Callable

from priorhull.errors import InputError, MissingRunsError, RunError

_STARTS_AGAIN = "The store is as it was, and the same command starts again from the beginning."
_WHEN_CUT_SHORT = {
    "run": "Finished work is kept: the same command goes on from there.",
    "reduce": _STARTS_AGAIN,
    "report": _STARTS_AGAIN,
}
log = logging.getLogger("priorhull")


class _Prefixed(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        text = "".join(c if c.isprintable() or c == "\n" else " " for c in record.getMessage())
        print(f"{record.levelname.lower()}: {text}", file=sys.stderr, flush=True)


def _system_failure(error: OSError, kept: str) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full ({error.strerror}). Make room. {kept}".rstrip()
    if error.filename and error.strerror:
        return f"{error.filename}: the system refused to use this ({error.strerror})."
    return str(error)


def guarded(action: Callable[[], int], command: str = "run") -> int:
    """The exit status of `action`. A failure that the user can mend becomes one sentence."""
    log.handlers, log.propagate = [_Prefixed()], False
    kept = _WHEN_CUT_SHORT.get(command, "")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = action()
        sys.stdout.flush()
        return status
    except (InputError, RunError) as error:
        log.error(str(error))
        if isinstance(error, InputError):
            return 2
        if isinstance(error, MissingRunsError):
            return 3
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        log.error(_system_failure(error, kept))
    except MemoryError:
        log.error("there is not enough memory. Lower sampler.ess, or use fewer workers.")
    except KeyboardInterrupt:
        log.error(f"interrupted. {kept}".rstrip())
    finally:
        signal.signal(signal.SIGTERM, before)
    return 1
