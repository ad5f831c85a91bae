"""The recent past, recorded for `nhdpx report`."""
