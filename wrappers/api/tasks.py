"""The API's functions that start decoders or write pages, each given the means to do so."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Concatenate, ParamSpec, TypeVar

from moses_ext.api import building, evaluation, pruning
from moses_ext.wrappers.decoders import open_decoder
from moses_ext.wrappers.reports.building import write_build_report
from moses_ext.wrappers.reports.pruning import write_report

First = TypeVar("First")
Rest = ParamSpec("Rest")
Result = TypeVar("Result")


def _given(
    task: Callable[Concatenate[First, Rest], Result], first: First
) -> Callable[Rest, Result]:
    """Like ``partial``, but a function of this module with the task's name, help and types."""

    @wraps(task, assigned=("__name__", "__qualname__", "__doc__"))
    def run(*args: Rest.args, **keywords: Rest.kwargs) -> Result:
        return task(first, *args, **keywords)

    vars(run)["__signature__"] = inspect.signature(partial(task, first))
    return run


build = _given(_given(building.build, open_decoder), write_build_report)
evaluate = _given(evaluation.evaluate, open_decoder)
prune = _given(_given(pruning.prune, open_decoder), write_report)
