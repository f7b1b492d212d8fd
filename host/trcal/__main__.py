"""``python -m trcal``, for where the scripts folder is not on the path."""

import sys

from trcal.cli import main

sys.exit(main())
