from shepherd_training.experiments.reproduction.study import Sample
from shepherd_training.jobs import Job
from shepherd_training.jobs.work_items import concatenated


def played(experiment):
    """The episodes of one of `shepherd reproduce`'s experiments."""
    return Sample(experiment.labels, concatenated(Job().run(experiment.items(seed=0, changes={}))))
