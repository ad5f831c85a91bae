"""NHDP-MIB (RFC 7939), and NHDPX-MIB, which extends it."""
