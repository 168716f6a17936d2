"""Give a script the surroundings of a plain run, with no terminal, keyboard or screen."""

import builtins
import contextlib
import copy
import functools
import itertools
import logging
import os
import random
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from alphacut.tasks.loading.scripts.patches import Patches

MAX_PROMPTS = 100


def detach(patches: Patches, script: Path) -> None:
    """Work in the script's folder, and put back whatever it sets for the whole process."""
    patches.enter_context(contextlib.chdir(script.parent))
    patches.enter_context(warnings.catch_warnings(action="ignore"))
    patches.callback(_restore_environment, dict(os.environ))
    patches.set(sys, "argv", [str(script)])
    patches.set(sys, "excepthook", sys.excepthook)
    patches.mute(sys, "breakpointhook")
    _seed(patches)
    _close_terminal(patches)
    _mute_logging(patches)
    patches.on_import("matplotlib", lambda module: patches.mute(module, "use"))
    patches.on_import("matplotlib.pyplot", lambda module: _draw_nowhere(patches, module))
    patches.on_import("plotly.io", lambda module: patches.mute(module, "show"))
    patches.on_import("PIL.Image", lambda module: patches.mute(module.Image, "show"))
    patches.on_import("linopy.config", lambda module: _keep_options(patches, module.options))
    patches.on_import("webbrowser", lambda module: patches.mute(module, "open"))


def _restore_environment(saved: dict[str, str]) -> None:
    for name in os.environ.keys() - saved.keys():
        del os.environ[name]
    os.environ.update(saved.items() - os.environ.items())


def _keep_options(patches: Patches, options: Any) -> None:
    """linopy's options change its arithmetic, so one script's must not reach the next."""
    for name, value in list(vars(options).items()):
        patches.set(options, name, copy.copy(value))


def _seed(patches: Patches) -> None:
    """A script that draws its data with no seed must still make one model, run after run."""
    patches.callback(random.setstate, random.getstate())
    patches.callback(np.random.set_state, np.random.get_state())
    random.seed(0)
    np.random.seed(0)
    seeds = itertools.count()

    def seeded(original: Any, seed: Any = None) -> Any:
        return original(next(seeds) if seed is None else seed)

    patches.wrap(np.random, "default_rng", seeded)


def _close_terminal(patches: Patches) -> None:
    _flush()
    # Compiled libraries and child processes use the descriptors themselves.
    for descriptor in (0, 1, 2):
        with contextlib.suppress(OSError):
            saved = os.dup(descriptor)
            patches.callback(os.close, saved)
            patches.callback(os.dup2, saved, descriptor)
            os.dup2(_null_device(), descriptor)
    patches.callback(_flush)
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        # Not closed here: a library that is first imported now may keep writing to it.
        patches.set(sys, name, _nowhere(mode))
    prompts = itertools.count(1)

    def press_enter(original: object, prompt: object = "") -> str:
        if next(prompts) > MAX_PROMPTS:
            raise EOFError("input() has nobody to ask. Put the answer in the file")
        return ""

    patches.wrap(builtins, "input", press_enter)
    patches.on_import("getpass", lambda module: patches.wrap(module, "getpass", press_enter))


def _nowhere(mode: str) -> Any:
    return open(_null_device(), mode, encoding="utf-8", errors="replace", closefd=False)


@functools.cache
def _null_device() -> int:
    return os.open(os.devnull, os.O_RDWR)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__)):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()


def _mute_logging(patches: Patches) -> None:
    root = logging.getLogger()
    patches.callback(root.setLevel, root.level)
    patches.set(root, "handlers", [])
    patches.callback(logging.disable, root.manager.disable)
    logging.disable()


def _draw_nowhere(patches: Patches, pyplot: Any) -> None:
    backend, figures = dict.get(pyplot.rcParams, "backend"), set(pyplot.get_fignums())

    def restore() -> None:
        for number in set(pyplot.get_fignums()) - figures:
            pyplot.close(number)
        with contextlib.suppress(ImportError):
            pyplot.switch_backend(backend)

    patches.callback(restore)
    patches.enter_context(pyplot.rc_context())
    pyplot.switch_backend("agg")
    if figures:
        pyplot.figure()  # or the script would draw on the caller's
    patches.mute(pyplot, "switch_backend", "show", "pause", "ion")
    patches.mute(pyplot.Figure, "show", "savefig", "ginput", "waitforbuttonpress")
