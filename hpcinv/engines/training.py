"""Run a training job."""

from hpcinv.training.loop import TrainingJob, train


def run_training(job: TrainingJob) -> None:
    train(job)
