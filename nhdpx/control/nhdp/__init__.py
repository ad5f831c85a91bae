"""NHDP on the control socket."""
