"""OLSRv2-MIB (RFC 7184), and what NHDPX-MIB says of passive interfaces."""
