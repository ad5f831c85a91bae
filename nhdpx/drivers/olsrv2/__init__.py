"""The OLSRv2 listener on the real clock and sockets."""
