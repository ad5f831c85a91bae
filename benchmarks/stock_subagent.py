"""pyagentx3 as it comes, serving a table shaped like nhdpIib2HopSetTable.

usage: stock_subagent.py SOCKET LINKS ADDRESSES_PER_LINK
"""

import sys
from itertools import product

import pyagentx3


class Table(pyagentx3.Updater):
    def update(self):
        links, addresses = (range(1, int(count) + 1) for count in sys.argv[2:])
        for column, link, address in product(range(3, 7), links, addresses):
            self.set_GAUGE32(f"1.{column}.2.{link}.1.4.11.0.0.{address}", 32)


class Agent(pyagentx3.Agent):
    def setup(self):
        self.register("1.3.6.1.2.1.213.1.2.5", Table, freq=3600)


if __name__ == "__main__":
    Agent(socket_path=sys.argv[1]).start()
