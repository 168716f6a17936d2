"""Read the files that a study's `random` and `scenarios` name."""

from alphacut.models.uncertainty.inputs import RandomInput, Uncertainty
from alphacut.tasks.study.study_file import StudyFile


def uncertainty_of(file: StudyFile) -> Uncertainty:
    """The study's random numbers and scenarios."""
    study = file.study
    random = [RandomInput(selector, settings) for selector, settings in study.random.items()]
    return Uncertainty(random, None, study.time)
