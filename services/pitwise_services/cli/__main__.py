import sys

from pitwise_services.cli.process import run

sys.exit(run())
