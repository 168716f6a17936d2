"""Judge a given plan of a compiled program, and see the draws that it met."""

import numpy as np

from alphacut.models.errors import InputError
from alphacut.models.evaluation.evaluator import open_evaluator, spans_of, tallied
from alphacut.models.evaluation.played import Subject
from alphacut.models.evaluation.settings import RealizeSettings
from alphacut.models.evaluation.statistics import Realized
from alphacut.models.outcome import Limits
from alphacut.models.program.form import parameter_names


def judge(model, plan, draws, penalty=0.0, recourse=(), operation=None):
    """The Realized of one plan, with each draw's `cost`, `violation` and `regret` as arrays."""
    settings = RealizeSettings(recourse=recourse)
    evaluator = open_evaluator(model, 0, operation, settings, Limits())
    sampler, subject = draws.sampler(model.numbers), Subject(np.array(plan, float), model.numbers)
    result = Realized([penalty], next(iter(model.program.senses.values())), 0.95, keep=True)
    for span in spans_of(evaluator, sampler):
        (tally,) = tallied(evaluator, sampler, [(subject, penalty)], span)
        if isinstance(tally, str):
            raise InputError(tally)
        result.add(tally)
    cost, violation, regret = zip(*result.draws, strict=True)
    result.cost, result.violation = np.concatenate(cost), np.concatenate(violation)
    result.regret = None if regret[0] is None else np.concatenate(regret)
    return result


def draws_of(solution, samples):
    """By parameter, the values that `alphacut.realize` draws for a Solution: (entries, draws)."""
    context, model = solution._expanded.context, solution._expanded.problem.model
    context = type(context)(**vars(context) | {"realize": RealizeSettings(samples=samples)})
    sampler = context.draws({"_instance": 0}).sampler(model.numbers)
    values = sampler.block(range(sampler.samples)).values(model.numbers)
    names = parameter_names(model.program.parameters)
    return {name: values[names == name] for name in model.program.parameters}
