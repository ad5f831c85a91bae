"""The control socket: both of its ends, and what the daemon answers there."""
