"""A night's scenarios on PostgreSQL, S3 and separate workers: python loadtests/night.py

Needs Linux, two cores, and postgres and weed on the PATH (see .ci/run). Takes about five minutes.
"""

import argparse
import itertools
import os
import re
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import pitwise
from pitwise_core.hosting.settings import WORKERS
from rig.backing import S3, Postgres
from rig.fleet import CLIENT_TOKEN, Fleet
from rig.mines import write_copper


def confine(core):
    """The stores, the orchestrator and the clients have no cores of their own here, so they go first."""
    os.sched_setaffinity(0, {core})
    os.nice(10)


class Night:
    """An orchestrator, and workers that each host every worker service on one core."""

    _prices = itertools.count(8000)

    def __init__(self, fleet, cores):
        self._study = write_copper(fleet.folder / "copper")
        self.workers = [fleet.worker(WORKERS, preexec_fn=partial(confine, core)) for core in cores]
        addresses = ",".join(worker.address for worker in self.workers)
        self.orchestrator = fleet.replica(
            **{f"PITWISE_{name.upper()}_ADDRESS": addresses for name in WORKERS}
        )
        for process in (*self.workers, self.orchestrator):
            process.ready()
        self.run(2 * len(cores), 2 * len(cores), 0.1)  # Loads the kernels, and compiles them if need be.

    def connect(self):
        return pitwise.connect(self.orchestrator.address, token=CLIENT_TOKEN)

    def run(self, scenarios, clients, work_limit):
        """Each client submits its share, each twice as after a lost reply, and then fetches the results."""

        def client_side(prices):
            with self.connect() as client:
                options = {"gap": 0, "work_limit": work_limit}
                jobs = [
                    [
                        client.submit("plan", self._at(p), request_id=f"price-{p}", **options)
                        for _ in range(2)
                    ][-1]
                    for p in prices
                ]
                return [job.result().summary for job in jobs]

        prices = list(itertools.islice(self._prices, scenarios))
        with ThreadPoolExecutor(clients) as pool:
            return [*itertools.chain(*pool.map(client_side, [prices[n::clients] for n in range(clients)]))]

    def _at(self, price):
        settings = {"extends": self._study.name, "products": {"cu": {"price": f"{price} USD/t"}}}
        return pitwise.Study(settings, folder=self._study.parent)


def throughput(night, options):
    scenarios = options.long_jobs * len(night.workers)
    started = time.monotonic()
    night.run(scenarios, scenarios, options.long_work)
    return 60 * scenarios / (time.monotonic() - started)


def resident_megabytes(process):
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{process.popen.pid}/status").read_text())[1]) / 1024


def cpu_seconds(process):
    user, system = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def soak(night, options):
    processes = {"orchestrator": night.orchestrator} | {
        f"worker {n}": w for n, w in enumerate(night.workers, 1)
    }
    latencies, memory, done = [], {name: [] for name in processes}, threading.Event()
    with night.connect() as client, ThreadPoolExecutor(1) as pool:
        earlier = list(client.jobs())
        cpu_before = {name: cpu_seconds(process) for name, process in processes.items()}

        def sample():
            while not done.wait(0.1):
                started = time.perf_counter()
                earlier[0].refresh()
                latencies.append(1000 * (time.perf_counter() - started))
                for name, process in processes.items():
                    memory[name].append(resident_megabytes(process))

        sampling, started = pool.submit(sample), time.monotonic()
        try:
            summaries = night.run(options.scenarios, options.clients, options.work)
        finally:
            done.set()
        seconds, recorded = time.monotonic() - started, len(list(client.jobs())) - len(earlier)
        sampling.result()

    checked = {s["job_id"] for s in summaries if s.get("npv", 0) > 0 and not s["violations"]}
    entries = [entry for worker in night.workers for entry in worker.entries("step started")]
    steps = Counter((entry["job_id"], entry["step"]) for entry in entries)
    lost, repeated = options.scenarios - len(checked), sum(steps.values()) - len(steps)
    print(f"{options.scenarios} scenarios from {options.clients} clients in {seconds:.0f} s:")
    print(f"  {recorded} jobs recorded, {lost} without a checked plan, {repeated} steps run twice")
    percentiles = statistics.quantiles(latencies, n=100, method="inclusive")
    print(f"  status calls: median {percentiles[49]:.0f} ms, 99th percentile {percentiles[98]:.0f} ms")
    for name, samples in memory.items():
        size = len(samples) // 4
        quarters = (statistics.median(samples[n * size : (n + 1) * size]) for n in range(4))
        cpu = cpu_seconds(processes[name]) - cpu_before[name]
        print(
            f"  {name}: {cpu:.1f} CPU s; MB by quarter of the run: {', '.join(f'{q:.0f}' for q in quarters)}"
        )
    return recorded == options.scenarios and not lost and not repeated


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=200)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--work", type=float, default=0.1, help="work limit of each scenario")
    parser.add_argument("--long-jobs", type=int, default=8, help="per worker, for comparing throughput")
    parser.add_argument("--long-work", type=float, default=2.5, help="work limit of each of those")
    options = parser.parse_args()
    cores, rates = sorted(os.sched_getaffinity(0))[:2], []
    if len(cores) < 2:
        print("Only one core is usable, so the two workers share it and cannot be faster than one.")
        cores *= 2
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres, s3 = stack.enter_context(Postgres()).ready(), stack.enter_context(S3(folder)).ready()
        for used in (cores[:1], cores):
            with Fleet(folder, postgres.new_database(), s3.new_store()) as fleet:
                night = Night(fleet, used)
                rates.append(throughput(night, options))
                print(f"{len(used)} single-core worker(s): {rates[-1]:.1f} plans a minute", flush=True)
                if used is cores:
                    print(f"  {rates[1] / rates[0]:.2f} times as many with two", flush=True)
                    sys.exit(0 if soak(night, options) else 1)


if __name__ == "__main__":
    main()
