"""LOADng on the control socket."""
