"""An executor that watches a sweep's tasks, and can crash."""

import json
from concurrent.futures import Executor, Future


class Crash(Exception):
    pass


class Recorder(Executor):
    """Runs tasks on the spot and counts their generations. Crashes after `limit` of them."""

    def __init__(self, limit=None):
        self.limit, self.tasks, self.generations = limit, [], 0

    def submit(self, function, task):
        future = Future()
        if len(self.tasks) == self.limit:
            future.set_exception(Crash())
            return future
        self.tasks.append(task)
        outcome = function(task)
        start, end = (
            json.loads(saved["state"])["generation"] if saved else 0
            for saved in (task.saved, outcome.saved)
        )
        whole = outcome.reached - task.replicates.start
        self.generations += whole * task.settings.generations + end - start
        future.set_result(outcome)
        return future
