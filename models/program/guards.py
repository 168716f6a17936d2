"""Tell a model's own checks on its data, such as `assert supply >= demand`, from other faults."""

import dis
import linecache
from types import TracebackType

from alphacut.models.program.tracing import Site, is_library

_RAISE = dis.opmap["RAISE_VARARGS"]
_BUILD_CHECK = "pyomo.core.base.check"


def is_failed_check(error: BaseException) -> bool:
    """Whether the fault behind an error was raised on purpose by the model's code."""
    trace = _origin(error)
    if trace is None or isinstance(_fault(error), SystemExit):
        return trace is not None
    if is_library(trace.tb_frame):
        return bool(trace.tb_frame.f_globals["__name__"] == _BUILD_CHECK)
    return trace.tb_frame.f_code.co_code[trace.tb_lasti] == _RAISE


def only_checks(site: Site, error: BaseException) -> bool:
    """Whether a step is in the condition of the failed check, so its result goes nowhere else."""
    if (trace := _origin(error)) is None:
        return False
    file, line = trace.tb_frame.f_code.co_filename, trace.tb_lineno
    if linecache.getline(file, line).lstrip().startswith("raise "):
        line -= 1
    text = linecache.getline(file, line).lstrip()
    is_condition = text.startswith(("assert ", "if ")) and ":=" not in text and ";" not in text
    return is_condition and (file, line) in [step[:2] for step in site]


def _fault(error: BaseException) -> BaseException:
    return error.__cause__ or error.__context__ or error


def _origin(error: BaseException) -> TracebackType | None:
    trace = _fault(error).__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    return trace
