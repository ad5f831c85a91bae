"""Stability reports: the sums over the daemon's history. The daemon never imports this."""
