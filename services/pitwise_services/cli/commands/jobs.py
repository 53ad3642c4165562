"""List, watch, cancel, resume, fetch or delete jobs."""

import itertools
from argparse import ArgumentParser, Namespace

import pitwise
from pitwise_services.cli import running
from pitwise_services.cli.display import ProgressLine

_ACTIONS = {
    "watch": "follow a job until it ends; Ctrl-C leaves it running",
    "cancel": "stop a job; one that is searching keeps its best plan",
    "resume": "run a failed, cancelled or interrupted job again, from its finished steps",
    "fetch": "write a job's results, waiting for them if need be",
    "delete": "forget a job that has ended",
}


def configure(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    listing = actions.add_parser("list", help="the newest jobs")
    listing.add_argument("--limit", metavar="N", type=int, default=50, help="default: 50; 0 lists all")
    running.add_server(listing)
    for name, text in _ACTIONS.items():
        action = actions.add_parser(name, help=text, description=text)
        action.add_argument("id", metavar="ID")
        running.add_server(action)
        if name in ("resume", "fetch"):
            running.add_out(action)


def run(arguments: Namespace) -> int:
    with pitwise.connect(arguments.server) as client:
        if arguments.action == "list":
            print(f"{'ID':<14}{'CREATED':<18}{'KIND':<12}{'STATE':<13}INPUT")
            for job in itertools.islice(client.jobs(), arguments.limit if arguments.limit > 0 else None):
                created = f"{job.created.astimezone():%Y-%m-%d %H:%M}"
                print(f"{job.id:<14}{created:<18}{job.kind:<12}{job.state:<13}{job.input}")
            return 0
        return _act(client.job(arguments.id), arguments)


def _act(job: "pitwise.Job", arguments: Namespace) -> int:
    if arguments.action == "resume" or (arguments.action == "fetch" and job.state in ("queued", "running")):
        job._check_folder(running.out_folder(arguments, job.input, job.kind))
    match arguments.action:
        case "fetch":
            return running.deliver(job, arguments)
        case "resume":
            job.resume()
            return running.finish(job, arguments)
        case "delete":
            job.delete()
            print(f"job {job.id} deleted")
        case "cancel":
            job.cancel()
            print(f"job {job.id} {'is stopping' if job.state == 'running' else job.state}")
        case "watch":
            with ProgressLine() as progress:
                job.wait(progress.show)
            if job.state == "failed":
                job.result()  # Raises its error.
            print(f"job {job.id} {job.state}")
    return 0
