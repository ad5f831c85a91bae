"""Which discoveries go first, and which give way, when there are more than we can serve.

The draft leaves this open. Nothing tells an absent destination from a live one before it is asked
for, so the order rests on signs: how its last discovery ended, whether we have heard from it,
how much else its source wants, and whether it has been wanted more than once.
"""

from itertools import islice

from nhdpx.loadng.base import InformationBase
from nhdpx.loadng.tuples import Discovery, Outcome

_MAX_OUTCOMES = 4096
_OUTCOME_SECONDS = 300
_EVICTION_CANDIDATES = 32  # each packet of a sweep can cause a search


def new_discovery(base: InformationBase, originator: bytes, destination: bytes) -> Discovery:
    outcome, time = base.outcomes.get(destination, (None, base.now))
    if base.now - time > _OUTCOME_SECONDS:
        outcome = None
    return Discovery(destination, originator, base.now, outcome, outcome is Outcome.CROWDED_OUT)


def remember(base: InformationBase, destination: bytes, outcome: Outcome) -> None:
    base.outcomes.pop(destination, None)
    base.outcomes[destination] = outcome, base.now
    if len(base.outcomes) > _MAX_OUTCOMES:
        del base.outcomes[next(iter(base.outcomes))]


def rank(base: InformationBase, discovery: Discovery) -> tuple[float, ...]:
    """The least goes first. Among equals that is the newest, whose sender most likely waits."""
    return (
        *_doubt(base, discovery),
        _load(base, discovery.originator),
        not discovery.is_repeated,
        discovery.turns,
        -discovery.started,
    )


def victim_for(base: InformationBase, newcomer: Discovery) -> Discovery | None:
    """The discovery that must make room for this one, or None if they all promise more."""

    def hopelessness(each: Discovery) -> tuple[int, ...]:
        return each.misses, *_doubt(base, each), not each.is_repeated

    def is_expendable(each: Discovery) -> bool:
        was_absent, is_stranger = _doubt(base, each)
        return was_absent or (is_stranger and not each.is_repeated)

    busiest = max(base.discoveries_of.values(), key=len)
    is_over_its_share = len(busiest) > _load(base, newcomer.originator) + 1
    rivals = busiest if is_over_its_share else base.discoveries_of.get(newcomer.originator, busiest)
    oldest = list(islice(rivals, _EVICTION_CANDIDATES))
    # In a fast sweep, one lost RREQ would otherwise make a known router the most hopeless of all.
    worst = max(list(filter(is_expendable, oldest)) or oldest, key=hopelessness)
    return worst if is_over_its_share or hopelessness(worst) >= hopelessness(newcomer) else None


def _doubt(base: InformationBase, discovery: Discovery) -> tuple[bool, bool]:
    """Whether the destination lately failed to answer, and whether it is a stranger."""
    if discovery.destination in base.unverified:  # we have just heard from it
        return False, False
    return discovery.last_outcome is Outcome.ABSENT, discovery.last_outcome is not Outcome.FOUND


def _load(base: InformationBase, originator: bytes) -> int:
    return len(base.discoveries_of.get(originator, ()))
