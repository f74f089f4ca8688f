from typing import Any

from celery import shared_task
from django.utils import timezone

from simulation.models import Experiment


@shared_task
def run_experiment(experiment_id: int) -> None:
    from simulation.experiment.report import html_report
    from simulation.experiment.scenario import parse
    from simulation.experiment.study import conduct

    rows = Experiment.objects.filter(pk=experiment_id, report="", failure="")

    def update(**fields: Any) -> None:
        if not rows.update(updated_at=timezone.now(), **fields):
            raise Experiment.DoesNotExist

    for scenario in rows.values_list("scenario", flat=True):
        try:
            # One process, so that a core is left for live decisions.
            findings = conduct(parse(scenario), processes=1, progress=lambda share: update(progress=share))
            update(report=html_report(findings))
        except Experiment.DoesNotExist:
            return  # Deleting an experiment is how it is stopped.
        except ValueError as error:
            rows.update(failure=str(error))
        except Exception:
            rows.update(failure="The simulation failed. The worker's log has the cause.")
            raise
