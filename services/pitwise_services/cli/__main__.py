import sys

from pitwise_services.cli.main import main

sys.exit(main())
