"""OLSRv2 on the control socket."""
