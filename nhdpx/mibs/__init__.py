"""Protocol state as managed objects: updaters, writers and notifications."""
