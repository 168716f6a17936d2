"""One run of a script, from fresh modules to the moment that it is stopped."""

import contextlib
import os
import re
import sys
import threading
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from alphacut.models.errors import InputError
from alphacut.tasks.loading.abstract_model import AbstractData
from alphacut.tasks.loading.scripts.imports import UserImports, is_users
from alphacut.tasks.loading.scripts.notebook import SHELL, NotebookShell
from alphacut.tasks.loading.scripts.patches import Patches
from alphacut.tasks.loading.scripts.process import detach
from alphacut.tasks.loading.scripts.pyomo_solvers import replace_solvers
from alphacut.tasks.loading.scripts.script import Script, Stop, read_script
from alphacut.tasks.loading.scripts.solves import SolveWatch

_PACKAGES = {
    "PIL": "pillow",
    "bs4": "beautifulsoup4",
    "cv2": "opencv-python",
    "mpisppy": "mpi-sppy",
    "oemof": "oemof.solph",
    "sklearn": "scikit-learn",
    "yaml": "pyyaml",
}
_one_at_a_time = threading.RLock()  # a run changes the whole process


class ScriptRun:
    """A script under the module name `name`. It ends at a solve for which `stops` is true."""

    def __init__(self, script: Script, name: str, abstract: AbstractData) -> None:
        self.script, self.abstract = script, abstract
        self.module = types.ModuleType(name)
        self.namespace = vars(self.module)
        self.stops: Callable[[Any], bool] = lambda model: True
        self.solved: list[Any] = []  # the models handed to a solver, the one stopped at too
        self.stopped = False
        self.watch = SolveWatch(self._on_solve)
        self._patches, self._process = Patches(), os.getpid()
        self.shell = NotebookShell(self._patches, self.run_file)

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        """Set the process up for the user's code. Any failure inside becomes an InputError."""
        import pyomo.environ as pyo

        path, patches = self.script.path, self._patches
        with _one_at_a_time, patches:
            detach(patches, path)
            imports = UserImports(self.script, patches, self.shell)
            self.watch.install(patches, lambda file: is_users(file, path))
            replace_solvers(patches, self.watch)
            patches.wrap(pyo.Model, "create_instance", self.abstract.create_instance)
            patches.set_item(sys.modules, self.module.__name__, self.module)
            self.namespace.update(__file__=str(path), __package__=imports.package)
            self.namespace.update(display=self.shell.inert, get_ipython=self.shell.inert)
            try:
                yield
            except InputError:
                raise
            except (Exception, SystemExit) as fault:
                raise InputError(self._describe(fault)) from None

    def execute(self) -> None:
        """Run the file until it is stopped, exits without an error, or ends."""
        try:
            self.call(lambda: self.script.execute(self.namespace, self.shell))
        except SystemExit as end:
            if end.code:
                raise

    def run_file(self, path: Path) -> None:
        """Run another file in the script's own namespace."""
        read_script(path).execute(self.namespace, self.shell)

    def call(self, function: Callable[[], Any]) -> Any:
        """What some of the user's code returns, or None if it is stopped."""
        self.stopped = False
        try:
            return function()
        except (Stop, Exception, SystemExit):
            if not self.stopped:  # a library on the way out may have raised something else
                raise
        return None

    def frames(self) -> list[types.FrameType]:
        """The calls under way in the script's own file, from the outermost in."""
        file = str(self.script.path)
        stack = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
        return [frame for frame in reversed(stack) if frame.f_code.co_filename == file]

    def _on_solve(self, model: Any) -> None:
        if not self.stopped:
            # A transformation may solve parts of a model, such as for a big M.
            stack = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
            if any(_transforms(frame) for frame in stack):
                return
            self.stopped = self.stops(model)
            self.solved.append(model)
        if self.stopped and os.getpid() != self._process:
            # A pool would wait for ever for a worker that is stopped.
            raise RuntimeError("it solves in another process. Name its function as FILE:NAME")
        if self.stopped:
            raise Stop

    def _describe(self, fault: BaseException) -> str:
        """The cause, at the last line of the user's own code that led to it."""
        stack = traceback.walk_tb(fault.__traceback__)
        frames = [
            (frame.f_code.co_filename, line) for frame, line in stack if SHELL in frame.f_globals
        ]
        detail = fault.args[0] if isinstance(fault, KeyError) and fault.args else fault
        if isinstance(fault, SyntaxError) and fault.filename:
            frames.append((fault.filename, fault.lineno or 1))
            detail = fault.msg
        remedies = [*dict.fromkeys(getattr(fault, "__notes__", ())), *_remedies(fault)]
        if self.solved and not self.stopped:
            remedies.append("This comes after a solve, which was done here to reach the model.")
        cause = f"{type(fault).__name__}: {' '.join(str(detail).split())}"
        cause = " ".join([f"{cause.rstrip('.')}.", *remedies]) if remedies else cause
        for file, line in reversed(frames):
            if is_users(file, self.script.path) and Path(file).is_file():
                script = read_script(Path(file))
                text = "".join(script.lines[line - 1 : line]).strip()[:200]
                return f"{script.place(line)}: {cause}" + (f"\n    {text}" if text else "")
        return f"{self.script.path}: the model could not be built. {cause}"


def _transforms(frame: types.FrameType) -> bool:
    return frame.f_globals.get("__name__") == "pyomo.core.base.transformation"


def _remedies(fault: BaseException) -> Iterator[str]:
    # By its words, since Pyomo reports a missing optional package as a fault of its own.
    if missing := re.search(r"No module named '(\w+)'", str(fault)):
        package = _PACKAGES.get(missing[1], missing[1])
        yield (
            f"Install it beside alphacut with `pip install {package}`, or, if it is your own, put "
            "it beside the model."
        )
    elif "'Inert'" in str(fault):
        yield "Shell lines, IPython and Colab are not run here, so they give no result."
    elif isinstance(fault, SystemExit):
        yield "The script ended before its model was ready. It is run with no arguments."
