"""The short cut for a repeated TC equals the plain rules, over random histories."""

from collections import Counter
from random import Random

from nhdpx.olsrv2.topology import Topology
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import neighbor, network, tc

ROUTERS = [f"10.9.0.{number}" for number in range(1, 4)]
CONTENTS = [
    (),
    (neighbor("10.8.0.1", 1),),
    (neighbor("10.8.0.1", 2), neighbor("10.8.0.2", 3)),
    (neighbor("10.8.0.1", None, 5), network("192.0.2.0/24", 7, 3)),
]


def _trace(seed):
    random, us, trace = Random(seed), Watcher(), []
    ansns, contents = dict.fromkeys(ROUTERS, 65530), dict.fromkeys(ROUTERS, CONTENTS[1])
    served = [name for name in us.oids if name.startswith(("olsrv2Tib", "olsrv2IfTc"))]
    for sequence in range(80):
        router = random.choice(ROUTERS)
        ansns[router] = (ansns[router] + random.choice((0, 0, 0, 1, 1, -1))) % 65536
        if random.random() < 0.3:
            contents[router] = random.choice(CONTENTS)
        if random.random() < 0.05:
            us.set_limits(advertised_links=random.choice((1, 2, 100)))
        options = {"complete": random.random() < 0.8, "validity": random.choice((4, 16))}
        us.hear(tc(router, ansns[router], *contents[router], sequence=sequence, **options))
        us.run(random.choice((0, 1, 3)))
        trace.append({name: us.column(name) for name in served})
    return trace, us.listener.events


def test_the_short_cut_for_a_repeated_tc_equals_the_plain_rules(monkeypatch):
    repeat, taken = Topology.repeat, Counter()

    def counted(*arguments):
        taken[result := repeat(*arguments)] += 1
        return result

    for seed in range(25):
        monkeypatch.setattr(Topology, "repeat", counted)
        with_short_cut = _trace(seed)
        monkeypatch.setattr(Topology, "repeat", lambda *_: False)
        assert _trace(seed) == with_short_cut, f"seed {seed}"
    assert taken[True] > 100
