"""Each protocol on the real clock, sockets and interfaces."""
