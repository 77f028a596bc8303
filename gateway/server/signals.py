"""The signals that the supervisor holds back until each process is ready for them."""

import signal

SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}
