from shepherd_training.jobs import Job
from shepherd_training.jobs.pieces import concatenated
from shepherd_training.reproduction.study import Sample


def played(experiment):
    """The episodes of one of `shepherd reproduce`'s experiments."""
    return Sample(experiment.labels, concatenated(Job().run(experiment.pieces(seed=0, changes={}))))
