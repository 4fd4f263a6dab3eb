"""How long anything waits before it looks again whether the run is over."""

POLL_MS = 50
POLL_SECONDS = POLL_MS / 1000
