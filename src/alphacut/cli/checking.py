"""`alphacut check`."""

from alphacut.cli.terminal import console
from alphacut.flows.study.load import load_study
from alphacut.flows.work import Work, plan_work
from alphacut.models.solvers import solver_version
from alphacut.tasks.analysis.numerics import range_warnings
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.report.wording import counted


def check_command(study: str) -> None:
    work = plan_work(load_study(study))
    console.print(f"{work.study.name} is valid.", style="bold")
    for label, text in _facts(work).items():
        console.print(f"  {label:<10} {text}")
    for warning in _range_warnings(work):
        console.print(f"warning: {warning}", style="yellow")


def _range_warnings(work: Work) -> list[str]:
    """Of the first instance, with its numbers as given, under the first method."""
    if not isinstance(work.problem, LinearProblem):
        return []
    counterpart = work.problem.counterpart(work.job.methods[0], work.job.objective)
    return range_warnings(counterpart, counterpart.crisp())


def _facts(work: Work) -> dict[str, str]:
    study, job, units = work.study, work.job, work.units
    sense = "minimise" if work.problem.senses[job.objective] > 0 else "maximise"
    facts = {"model": f"{study.model}, to {sense} {job.objective}"}
    if isinstance(work.problem, LinearProblem):
        model = work.problem.model
        facts["size"] = (
            f"{counted(model.program.columns, 'variable')} "
            f"({int(model.program.crisp.integer.sum()):,} whole), "
            f"{counted(model.program.rows, 'constraint')}, "
            f"{counted(int(model.fuzzy.sum()), 'fuzzy number')}"
            + (" in the first instance" if len(job.instances) > 1 else "")
        )
    facts["solver"] = solver_version(study.solver)
    axes = {
        "instance": work.columns.instance,
        "option set": work.columns.options,
        "method setting": work.columns.method,
        "varied point": work.columns.varied,
        "repeat": work.columns.repeat,
    }
    facts["sweep"] = " × ".join(
        counted(units.select(of).n_unique(), noun) for noun, of in axes.items() if of
    )
    if rebuilt := sorted(job.recipe.structural):
        facts["rebuilds"] = f"the model is compiled again for each value of {', '.join(rebuilt)}"
    facts["work"] = counted(len(units), "solve")
    if study.pareto:
        each = study.pareto.solves_per_front(len(work.problem.senses))
        solves = (
            f"at most {counted(each * len(units), 'solve')}" if each else "about two solves a point"
        )
        facts["work"] = f"{counted(len(units), 'front')}, {solves}"
    if study.realize:
        facts["realize"] = f"{study.realize.samples:,} draws for each plan"
        if study.realize.recourse:
            each = study.realize.samples * len(study.realize.penalty)
            facts["realize"] += f", with recourse: {each:,} more solves for each"
    if study.schedule:
        facts["schedule"] = (
            f"{study.schedule.cron} ({study.schedule.timezone}), under `alphacut serve`"
        )
    return facts
