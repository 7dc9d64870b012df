"""`python -m darkfringe`."""

import sys

from darkfringe.cli import main

sys.exit(main())
