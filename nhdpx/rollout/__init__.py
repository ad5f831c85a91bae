"""One change across many routers, made so that it cannot strand any of them."""
