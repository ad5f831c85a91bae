import sys

from nhdpx.cli import main

sys.exit(main())
