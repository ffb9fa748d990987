"""Runs a study or a validation, and takes the CPU time for which Numba's compiler holds its lock."""

import json
import sys
import time

from numba.core import event


class Stopwatch(event.Listener):
    """Adds up the time of the outermost events, by `name_of` each."""

    def __init__(self, name_of):
        self.name_of, self.depth, self.began, self.seconds = name_of, 0, 0.0, {}

    def on_start(self, started):
        self.depth += 1
        if self.depth == 1:
            self.began = time.process_time()

    def on_end(self, ended):
        self.depth -= 1
        if self.depth == 0:
            name = self.name_of(ended)
            self.seconds[name] = self.seconds.get(name, 0) + time.process_time() - self.began


if __name__ == "__main__":
    import simval

    request = json.load(sys.stdin)
    # The lock is also held while a kernel is written to the cache.
    locked = Stopwatch(lambda _: "all")
    kernels = Stopwatch(lambda compiled: compiled.data["dispatcher"].py_func.__name__)
    event.register("numba:compiler_lock", locked)
    event.register("numba:compile", kernels)
    if "study" in request:
        simval.run_study(request["study"], request["out"], threads=1)
    else:
        simval.validate("NODDI", "hcp", request["out"], population="cylinders", threads=1)
    answer = {"compiling": locked.seconds["all"], "whole": time.process_time(), "kernels": kernels.seconds}
    print(json.dumps(answer))
