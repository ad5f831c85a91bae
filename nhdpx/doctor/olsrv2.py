"""Checks of the routing daemon on each passive interface, and of what its mesh sends us."""

from collections.abc import Iterator

from nhdpx.common.errors import Problem
from nhdpx.doctor.examination import (
    ChecksPart,
    Examination,
    Finding,
    fault,
    needs_daemon,
    ok,
    warning,
)
from nhdpx.mesh.tables.nhdp import INTERFACES
from nhdpx.mesh.tables.olsrv2 import SPEAKERS, SpeakerRow
from nhdpx.settings.olsrv2 import OLSRV2


@needs_daemon
def check_olsrv2(exam: Examination) -> Iterator[Finding]:
    """Says nothing on a router with no passive interface."""
    if OLSRV2.kind not in exam.status["protocols"]:
        return
    speakers = exam.table(SPEAKERS)
    down = {each.name for each in exam.table(INTERFACES) if each.mode == "down"}
    for speaker in speakers:
        if speaker.interface not in down:  # the check of interfaces has named those
            yield _judge_speaker(speaker)
        if discarded := speaker.tcs_discarded:
            reasons = ", ".join(f"{count} {reason}" for reason, count in discarded.items())
            last = f"; the last was {text}" if (text := speaker.last_discarded) else ""
            yield warning(
                f"{speaker.interface}: invalid TCs have arrived since the start ({reasons}), "
                f"so the mesh may be incomplete{last}",
                "capture UDP port 269 with tcpdump; `nhdpx decode` names the sender and the fault",
            )
    for key, count in (speakers[0].refusals or {}).items() if speakers else ():
        yield warning(
            f"the limit {key} has refused {count} entries since the start, "
            "so the mesh may be incomplete",
            f"raise {key} under [olsrv2] in {exam.config_file}, and reload nhdpx",
        )


def _judge_speaker(speaker: SpeakerRow) -> Finding:
    name, state = speaker.interface, speaker.state
    fix = f"see `systemctl status olsrd2`, and that olsrd2's configuration names {name}"
    if record := speaker.problem:
        problem = Problem(*record)
        lacking = (
            "its addresses, intervals, counts and MPRs are missing, and its end goes unnoticed"
        )
        return warning(f"{name}: nhdpx {problem.cause}; so {lacking}", problem.fix)
    if state == "silent":
        seconds = round(speaker.last_hello_s or 0)
        return fault(f"{name}: the routing daemon has sent no HELLO for {seconds} s", fix)
    if state == "awaited":
        return warning(f"{name}: no routing daemon has sent a HELLO here yet", fix)
    if not speaker.originators:
        return ok(f"{name}: another program sends HELLOs, without OLSRv2")
    originators = " and ".join(speaker.originators)
    return ok(
        f"{name}: the routing daemon sends HELLOs as {originators}, "
        f"and we hold TCs from {speaker.routers} other originators"
    )


PART: ChecksPart = {"olsrv2": check_olsrv2}
