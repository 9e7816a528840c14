"""``python -m seqm``."""

import sys

from seqm.cli import main

sys.exit(main())
