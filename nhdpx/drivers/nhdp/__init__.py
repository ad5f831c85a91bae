"""NHDP on the real clock, sockets and interfaces."""
