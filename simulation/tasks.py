from datetime import datetime
from typing import Any

from celery import shared_task
from django.utils import timezone

from core.long_tasks import LongTask
from simulation.models import Experiment

# An experiment is finished only once its findings are saved.
ALMOST = 0.99


@shared_task(base=LongTask)
def run_experiment(experiment_id: int) -> None:
    from simulation.experiment.scenario import parse
    from simulation.experiment.study import conduct

    rows = Experiment.objects.filter(pk=experiment_id, progress__lt=1, failure="")

    def update(**fields: Any) -> None:
        if not rows.update(updated_at=timezone.now(), **fields):
            raise Experiment.DoesNotExist

    for scenario in rows.values_list("scenario", flat=True):
        if "start" in scenario:
            scenario["start"] = datetime.fromisoformat(scenario["start"])
        try:
            findings = conduct(
                parse(scenario),
                processes=1,  # So that a core is left for live decisions.
                progress=lambda share: update(progress=min(share, ALMOST)),
                interim=lambda so_far: update(findings=so_far),
            )
            update(findings=findings, progress=1)
        except Experiment.DoesNotExist:
            return  # Deleting an experiment is how it is stopped.
        except ValueError as error:
            rows.update(failure=str(error))
        except Exception:
            rows.update(failure="The simulation failed. The worker's log has the cause.")
            raise
