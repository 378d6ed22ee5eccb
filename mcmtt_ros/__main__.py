"""`python -m mcmtt_ros` is `mcmtt`."""

import sys

from mcmtt_ros.cli.main import main

sys.exit(main())
