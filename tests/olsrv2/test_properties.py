"""Over random histories, the sets equal the plain rules, with and without the short cut."""

from collections import Counter
from random import Random

from nhdpx.common.address import format_address
from nhdpx.olsrv2.topology import LINKS, Topology
from tests.drivers.olsrv2.comparison import named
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


def test_the_links_equal_a_plain_reading_of_section_16_3():
    for seed in range(60):
        random, us, (router, *_) = Random(seed), Watcher(), ROUTERS
        topology, held, ansn, until, current = us.listener.topology, {}, 0, 0, set()
        for sequence in range(60):
            ansn += random.random() < 0.3
            is_complete, validity = random.random() < 0.2, random.choice((2, 4, 16))
            metrics = {
                f"10.8.0.{number}": random.choice((1, 2, 3, None))
                for number in random.sample(range(1, 7), random.randrange(4))
            }
            listed, changes = [neighbor(*each) for each in metrics.items()], topology.link_changes
            options = {"sequence": sequence, "complete": is_complete, "validity": validity}
            us.hear(tc(router, ansn, *listed, **options))
            until = us.now + validity
            held |= {name: (ansn, until, metric) for name, metric in metrics.items()}
            us.run(random.choice((0, 1, 3)))
            held = {
                name: (number, time, metric)
                for name, (number, time, metric) in held.items()
                if metric and min(time, until) > us.now and (number == ansn or not is_complete)
            }

            names = "SeqNo", "ExpireTime", "MetricValue"
            columns = [us.column(f"olsrv2TibRouterTopologySet{name}") for name in names]
            assert {named(at)[1]: tuple(it[at] for it in columns) for at in columns[0]} == held
            assert topology.sizes[LINKS] == len(held)
            routed = (address for it in topology.routers.values() for address in it.tuples[LINKS])
            before, current = current, set(map(format_address, routed))
            assert current == {name for name in held if held[name][0] == ansn}
            assert current == before or topology.link_changes > changes
