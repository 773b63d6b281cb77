"""`python -m reserve_cert_ros.cli` is `reserve-cert`."""

import sys

from reserve_cert_ros.cli.main import main

sys.exit(main())
