"""Tell a model's own checks on its data, such as `assert supply >= demand`, from other faults."""

import dis

from alphacut.models.program.tracing import is_library

_RAISE = dis.opmap["RAISE_VARARGS"]
_BUILD_CHECK = "pyomo.core.base.check"


def is_failed_check(error: BaseException) -> bool:
    """Whether the fault behind an error was raised on purpose by the model's code."""
    fault = error.__cause__ or error.__context__ or error
    trace = fault.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    if trace is None or isinstance(fault, SystemExit):
        return trace is not None
    if is_library(trace.tb_frame):
        return bool(trace.tb_frame.f_globals["__name__"] == _BUILD_CHECK)
    return trace.tb_frame.f_code.co_code[trace.tb_lasti] == _RAISE
