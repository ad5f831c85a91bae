"""The CPU time to merge and diagnose the views of a grid of routers, one in 50 with a lossy link.

usage: python -m benchmarks.diagnosis
"""

import gc
import time
from statistics import median

from benchmarks.measuring import expect
from nhdpx.mesh import diagnosis
from nhdpx.mesh.merge import merge_views
from tests.virtual import Network
from tests.virtual_agent import VirtualAgent, VirtualClient

WIDTH = 25


def views_of_grid(size):
    network = Network()
    nodes = [network.node(f"10.0.{n // 250}.{1 + n % 250}") for n in range(size)]
    for number, node in enumerate(nodes):
        for other in (number - WIDTH, number - 1 if number % WIDTH else -1):
            if other >= 0:
                network.connect(node, nodes[other])
    for number in range(1, size, 50):
        network.connect(nodes[number], nodes[number + 1], 0.4, one_way=True)
    network.run(70)
    return [VirtualClient({"": VirtualAgent(node)}).view("", diagnosis.TABLES) for node in nodes]


def main():
    for size in (100, 1000, 2000):
        views, samples = views_of_grid(size), []
        gc.collect()  # the simulated routers are not part of the analysis
        for _ in range(5):
            fresh = [type(view)(view.rows, run=view.run) for view in views]
            started = time.process_time()
            mesh = diagnosis.diagnosed(merge_views(fresh))
            samples.append(time.process_time() - started)
        expect("lossy links", sum(it.check == "lossy" for it in mesh.findings), size // 50)
        each = 1e6 * median(samples) / len(mesh.links)
        words = f"{size:5} routers{len(mesh.links):6} links"
        print(f"  {words}{median(samples):7.2f} s{each:6.0f} us a link")


if __name__ == "__main__":
    main()
