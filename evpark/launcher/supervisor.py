import json
import logging.config
import os
import signal
import sys
import tempfile
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

import redis

from core.datadir import DataDir, LaunchError
from core.embedded import mqtt
from core.embedded.locks import Lock, wait_until
from core.embedded.use import Embedded
from core.embedded.valkey import Valkey
from core.logs import logging_config
from evpark.launcher import address
from evpark.launcher.child import Child, logger, stop_all
from evpark.launcher.plan import PLAN_VARIABLE, Plan

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
SLOW_START_S = 45
ORPHANS_S = 15


class Supervisor:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.data = DataDir(Path(plan.data_dir))
        self.url = address.local_url(plan.host, plan.port)
        self.services = Embedded(self.data, os.environ)
        redis_url = os.environ.get("REDIS_URL") or Valkey(self.data).url
        self.queues = redis.Redis.from_url(redis_url, socket_timeout=1, socket_connect_timeout=1, retry=None)
        self.ready = False
        # In the order of stopping, so that nothing loses what it depends on.
        self.tiers: list[list[Child]] = []

    def run(self) -> None:
        self._claim_data_dir()
        address.listen(self.plan.host, self.plan.port).close()
        self._set_environment()
        try:
            logger.info("Starting, with the data in %s.", self.data.path)
            self.services.join()
            self._run_once("migrate", ["upgrade"])
            greeting = self._run_once("prepare", self.plan.prepare) if self.plan.prepare else ""
            self.tiers = self._children()
            self._supervise(greeting)
        finally:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            for tier in self.tiers:
                stop_all(tier)
            self.services.leave()

    def _claim_data_dir(self) -> None:
        self.data.create()
        self.claim = Lock(self.data.launcher_lock)
        if not wait_until(self.claim.take, 0.5):
            raise LaunchError(f"EVPark is already running on {self.data.path}: {self.claim.note}.")
        self.claim.note = f"process {os.getpid()}, at {self.url}/"
        # Children inherit this lock. Those of a killed supervisor may still be on their way out.
        self.family = Lock(self.data.services / "children.running")
        if not wait_until(self.family.take, ORPHANS_S):
            logger.warning("A process of the last run is still there.")

    def _set_environment(self) -> None:
        os.environ["EVPARK_LOCAL_URL"] = self.url
        hosts = [os.environ.get("EVPARK_HOSTS", ""), *address.host_names(self.plan.host)]
        os.environ["EVPARK_HOSTS"] = ",".join(hosts)
        os.environ.setdefault("PYTHONUNBUFFERED", "1")
        os.environ.setdefault("MALLOC_ARENA_MAX", "2")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        self.broker_port = None if os.environ.get("MQTT_URL") else mqtt.claim_port(self.data)

    def _run_once(self, name: str, command: list[str]) -> str:
        child = Child(name, command)
        self.tiers = [[child]]
        with tempfile.TemporaryFile() as output:
            if status := child.start(self.family, output).wait():
                # A command that fails has said why. One that is killed has not.
                raise SystemExit(status if status > 0 else f"The step {name} was ended by signal {-status}.")
            child.clear_away()
            output.seek(0)
            return output.read().decode()

    def _children(self) -> list[list[Child]]:
        extra = [Child(name, command, lambda: self.ready) for name, command in self.plan.children.items()]
        platform = [
            *self._web_servers(),
            Child("decisions", ["worker", "decisions"]),
            Child("prompt", ["worker", "prompt"]),
            self._occasional_worker("slow"),
            self._occasional_worker("feeds"),
            Child("beat", ["beat"]),
            Child("gateway", ["gateway"], lambda: not self.broker_port or not mqtt.is_free(self.broker_port)),
        ]
        return [extra, platform, [Child("broker", ["broker"])] if self.broker_port else []]

    def _web_servers(self) -> list[Child]:
        """All but the first start once the platform is ready, so that they do not hold it up."""
        count = self.plan.web_servers
        command = ["web", f"--host={self.plan.host}", f"--port={self.plan.port}"]
        if count > 1:
            command.append("--share-port")
        further = [Child(f"web{number}", command, lambda: self.ready) for number in range(2, count + 1)]
        return [Child("web", command), *further]

    def _occasional_worker(self, queue: str) -> Child:
        """While nothing is being imported, simulated or polled, that worker's memory is saved."""
        return Child(
            queue, ["worker", queue, "--until-idle"], lambda: self._work_waits(queue), may_finish=True
        )

    def _work_waits(self, queue: str) -> bool:
        with suppress(redis.RedisError):
            return bool(self.queues.exists(queue))
        return False

    def _supervise(self, greeting: str) -> None:
        complain_at = time.monotonic() + SLOW_START_S
        while True:
            self.services.revive()
            for tier in reversed(self.tiers):
                for child in tier:
                    child.tend(self.family)
            if not self.ready:
                problem = self._health_problem()
                if not problem:
                    self.ready = True
                    print(f"EVPark is ready at {self.url}/ (Ctrl-C stops it)\n{greeting}".strip(), flush=True)
                elif time.monotonic() > complain_at:
                    logger.warning("Not ready yet: %s", problem)
                    complain_at += SLOW_START_S
            time.sleep(0.25)

    def _health_problem(self) -> str:
        connection = HTTPConnection(urlsplit(self.url).netloc, timeout=5)
        try:
            connection.request("GET", "/healthz")
            answer = connection.getresponse()
            return "" if answer.status == 200 else f"{answer.status} {answer.read(500).decode()}"
        except (OSError, HTTPException):
            return "the web server does not answer"
        finally:
            connection.close()


def main() -> None:
    for number in STOP_SIGNALS:
        # Under nohup a hang-up is ignored, and stays so.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: sys.exit(0))
    logging.config.dictConfig(logging_config("launcher"))
    try:
        Supervisor(Plan(**json.loads(os.environ.pop(PLAN_VARIABLE)))).run()
    except LaunchError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
