"""What can be learnt of OLSRv2 (RFC 7181) by listening beside a daemon that runs it. No I/O.

A section number with no RFC refers to RFC 7181. Start at listener.py.
"""
