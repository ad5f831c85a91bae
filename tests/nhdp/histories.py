"""Random histories for one router, over few addresses so that they collide in every way."""

from dataclasses import replace

from nhdpx.nhdp.parameters import InterfaceParameters
from tests import wire

POOLS = (
    [f"10.0.0.{n}" for n in range(1, 9)],
    [*(f"fe80::{n}" for n in range(1, 5)), *(f"fd00::{n}" for n in range(1, 4))],
    [f"fe80::{n}" for n in range(1, 7)],
)
INTERFACES = (["10.0.0.1", "fe80::1"], ["10.0.0.2", "fe80::2", "fd00::1"])
_KINDS = (
    wire.SYMMETRIC,
    wire.SYMMETRIC,
    wire.HEARD,
    wire.LOST,
    wire.OTHER_SYMMETRIC,
    wire.OTHER_LOST,
)


def random_history(random, length):
    """A list of functions that each do one thing to a node."""
    steps, hellos = [], []
    for _ in range(length):
        choice = random.random()
        if choice < 0.35 or not hellos:
            hellos.append(_hello(random))
            steps.append(_with_sequence(random, hellos[-1], len(steps)))
        elif choice < 0.7:
            steps.append(_with_sequence(random, random.choice(hellos[-4:]), len(steps)))
        elif choice < 0.88:
            seconds = random.choice([0.01, 0.5, 1, 2, 7])
            steps.append(lambda node, seconds=seconds: node.network.run(seconds))
        else:
            steps.append(random.choice([_addresses, _parameters, _hold_times])(random))
    return steps


def _hello(random):
    pool = list(random.choice(POOLS))
    random.shuffle(pool)
    if random.random() < 0.8:  # mostly not from the addresses that we start with
        pool.sort(key=lambda address: address[-1] in "12")
    this_if = [pool.pop(0) for _ in range(random.choice([1, 1, 2]))]
    other_if = [pool.pop(0) for _ in range(random.choice([0, 0, 1, 2]))]
    if random.random() < 0.1 and "." in this_if[0]:
        pool.append("10.0.0.0/29")
        other_if.append("10.0.0.8/29" if random.random() < 0.5 else "10.0.0.4/30")
    listed = {}
    for address in pool:
        if random.random() < 0.7:
            listed.setdefault(random.choice(_KINDS), []).append(address)
    options = {"other_if": other_if, "validity": random.choice([1, 6, 6, 20])}
    return this_if, listed, {**options, "index": random.choice([1, 2])}


def _with_sequence(random, hello, number):
    this_if, listed, options = hello
    sequence = random.choice([None, number, number, number])
    metric = random.randbytes(random.choice([0, 1, 2, 2, 2, 2]))
    return lambda node: node.hear(this_if, listed, sequence=sequence, metric=metric, **options)


def _addresses(random):
    index, carrier = random.choice([1, 2]), random.random() < 0.8
    addresses = [each for each in INTERFACES[index - 1] if random.random() < 0.85]
    addresses += random.sample(POOLS[0] + POOLS[1], random.choice([0, 0, 1]))
    return lambda node: node.set_addresses(addresses, index, carrier=carrier)


def _parameters(random):
    reject, accept = sorted(random.choices([0, 0.5, 0.75, 0.9, 1], k=2))
    pending = reject > 0 and random.random() < 0.3
    parameters = InterfaceParameters(
        manet=random.random() < 0.95,
        hyst_reject=reject,
        hyst_accept=accept,
        initial_pending=pending,
        initial_quality=reject - 0.05 if pending else 1,
        l_hold_time_ms=random.choice([0, 1000, 6000, 20000]),
    )
    index = random.choice([1, 2])
    return lambda node: node.change(index, parameters=parameters)


def _hold_times(random):
    times = {key: random.choice([0, 1000, 6000]) for key in ("n_hold_time_ms", "i_hold_time_ms")}

    def step(node):
        node.router_parameters = replace(node.router_parameters, **times)
        node.configure()

    return step
