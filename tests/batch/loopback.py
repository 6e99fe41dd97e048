"""A real Dask scheduler and workers, as processes that listen on this computer only."""

import json
import os
import subprocess
import sys
from contextlib import suppress

from distributed import Client

from tests.pipeline.bench import wait_until


class Cluster:
    def __init__(self, folder):
        self._folder, self._processes = folder, []

    def __enter__(self):
        notice = self._folder / "scheduler.json"

        def address():
            with suppress(OSError, ValueError):
                return json.loads(notice.read_text())["address"]

        try:
            self.scheduler = self._start(
                "scheduler", "--port", "0", "--scheduler-file", notice, "--no-dashboard"
            )
            wait_until(address)
            self.address = address()
            self.client = Client(self.address, set_as_default=False)
        except BaseException:
            self._end()
            raise
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self.client.close(timeout=2)
        self._end()

    def add_workers(self, count):
        """One thread each, in a folder where no input can be found by a relative name."""
        wanted = len(self.client.nthreads()) + count
        flags = (self.address, "--nthreads", "1", "--no-nanny", "--no-dashboard")
        started = [self._start("worker", *flags, "--local-directory", self._folder) for _ in range(count)]
        self.client.wait_for_workers(wanted, timeout=120)
        return started

    def _start(self, *arguments):
        local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *map(str, arguments), *local],
            cwd=self._folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._processes.append(process)
        return process

    def _end(self):
        for process in self._processes:
            process.kill()
            process.wait()
