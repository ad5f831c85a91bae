"""NHDP (RFC 6130, as RFC 7188 and RFC 7466 amend it). Does no I/O and reads no clock.

Section numbers are those of RFC 6130 unless another RFC is named. Start at router.py.
The MIB's indexes are kept apart, in numbering/.
"""
