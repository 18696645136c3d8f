"""The sentences that compare one candidate with another."""

from collections.abc import Mapping, Sequence

from placement._explaining.costs import PARTS, Fields, Prices

REASON_WORDS = {
    "selector": "not matching the selector",
    "too_few_cpus": "too few CPUs",
    "too_little_memory": "too little memory",
    "too_few_gpus": "too few GPUs",
    "cordoned": "cordoned",
    "cpus_taken": "CPUs taken",
    "memory_taken": "memory taken",
    "gpus_taken": "GPUs taken",
    "powered_off": "powered off",
    "not_ready": "not ready",
    "too_hot": "too hot",
    "reserved": "kept for a workload that waits, or being emptied",
    "throttle_temperature": "could overheat",
    "rack_mate_temperature": "could overheat a rack mate",
    "inlet_temperature": "inlet air too hot",
    "rack_power_budget": "rack's power budget at risk",
    "zone_power_budget": "zone's power budget at risk",
    "resident_slo": "a resident's SLO at risk",
    "own_slo": "the workload's SLO at risk",
    "not_sampled": "outside the sample",
}
_NO_RUNNER_UP = "There is no runner-up: any other node is its twin, or was ruled out."
_NOTICEABLE_W = 1.0
_NEARLY_EQUAL = 0.1  # in the unit of the prices


def reason_in_words(reason: str) -> str:
    return REASON_WORDS.get(reason, reason.replace("_", " "))


def ruled_out_in_words(counts: Mapping[str, int]) -> str:
    parts = [f"{reason_in_words(reason)} ({count:,})" for reason, count in counts.items()]
    return f"Ruled out: {', '.join(parts)}." if parts else "No node was ruled out."


def in_short(workload: str, shortlist: Sequence[Fields], prices: Prices) -> str:
    """Begin as `why_there` does, but name only the main part. Every decision pays for this."""
    winner = shortlist[0]
    if len(shortlist) == 1:
        return f"{_headline(workload, winner)} {_NO_RUNNER_UP}"
    subject = f"The runner-up, {shortlist[1]['node']},"
    comparison = compared(subject, shortlist[1], winner, prices, in_parts=False)
    return f"{_headline(workload, winner)} {comparison}"


def why_there(workload: str, shortlist: Sequence[Fields], prices: Prices) -> list[str]:
    """Say what the winner costs, and why it beat the runner-up and the rival that adds least."""
    winner, *rivals = shortlist
    sentences = [_headline(workload, winner)]
    if not rivals:
        return [*sentences, _NO_RUNNER_UP]
    second = rivals[0]
    sentences.append(compared(f"The runner-up, {second['node']},", second, winner, prices))
    if not second.get("ruled_out"):
        scored = (rival for rival in rivals if not rival.get("ruled_out"))
        frugal = min(scored, key=lambda rival: rival["added_power_w"])
        least_w = min(winner["added_power_w"], second["added_power_w"])
        if frugal["added_power_w"] <= least_w - _NOTICEABLE_W:
            sentences.append(compared(frugal["node"], frugal, winner, prices))
    return sentences


def offer(subject: str, candidate: Fields) -> str:
    """Begin a sentence on what a candidate would add."""
    return f"{subject} would add {candidate['added_power_w']:,.1f} W{_conditions(candidate)}"


def compared(
    subject: str, theirs: Fields, ours: Fields, prices: Prices, *, in_parts: bool = True
) -> str:
    """Say what `theirs` would cost beside `ours`. The parts that it lists add up to the gap."""
    if reason := theirs.get("ruled_out"):
        return f"{subject} breaks a limit: {reason_in_words(reason)}."
    opening = offer(subject, theirs)
    more_w = theirs["added_power_w"] - ours["added_power_w"]
    gap = prices.per_score * (theirs["score"] - ours["score"])
    if abs(gap) < _NEARLY_EQUAL and abs(more_w) < _NOTICEABLE_W:
        return f"{opening}, and is all but as good: within {_NEARLY_EQUAL} {prices.unit} in all."

    total = prices.total_tenths_of(theirs) - prices.total_tenths_of(ours)
    sign = -1 if total < 0 else 1
    link = "but" if sign * more_w < 0 else "and"
    verdict = f"{opening}, {link} costs {_amount(total, prices)} than {ours['node']} in all"
    if in_parts:
        return verdict + _parts_of_gap(theirs, ours, sign, prices)
    own, other = prices.parts_of(ours), prices.parts_of(theirs)
    tipping = max(own, key=lambda name: sign * (other[name] - own[name]))
    return f"{verdict}, mainly in {PARTS[tipping].label}."


def _parts_of_gap(theirs: Fields, ours: Fields, sign: int, prices: Prices) -> str:
    """List the parts that make a gap of this sign, then those against it, and name the largest."""
    own, other = prices.tenths_of(ours), prices.tenths_of(theirs)
    gaps = {name: other.get(name, 0) - own.get(name, 0) for name in PARTS}
    names = sorted(gaps, key=lambda name: -abs(gaps[name]))

    def listed(wanted: int) -> str:
        chosen = [name for name in names if wanted * gaps[name] > 0]
        return _in_prose(
            [f"{_amount(gaps[name], prices)} in {PARTS[name].label}" for name in chosen]
        )

    if not (deciding := listed(sign)):
        return "."
    against = f", against {opposing}" if (opposing := listed(-sign)) else ""
    tipping = max(gaps, key=lambda name: sign * gaps[name])
    better, tenths = (ours, own) if sign > 0 else (theirs, other)
    meaning = PARTS[tipping].meaning
    # The credit for sharing is the reason only if it makes up most of the gap in this part.
    if (
        tipping == "power_later"
        and better.get("peers")
        and -2 * tenths[tipping] > abs(gaps[tipping])
    ):
        meaning = (
            f"later work will share the cost of having {better['node']} in use, so "
            f"{-tenths[tipping] / 10:,.1f} {prices.unit} of what it adds is not counted"
        )
    return f": {deciding}{against}. What tips it is {PARTS[tipping].label}: {meaning}."


def _headline(workload: str, winner: Fields) -> str:
    adding = f"adding {winner['added_power_w']:,.1f} W to the hall{_conditions(winner)}"
    return f"{workload} goes to {winner['node']}, {adding}."


def _amount(tenths: int, prices: Prices) -> str:
    return f"{abs(tenths) / 10:,.1f} {prices.unit} {'less' if tenths < 0 else 'more'}"


def _in_prose(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def _conditions(candidate: Fields) -> str:
    if candidate.get("cpu_c") is None:  # older decisions did not keep them
        return ""
    return f" (CPU {candidate['cpu_c']:.0f} °C, slowdown {candidate['slowdown']:z.0%})"
