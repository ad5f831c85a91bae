"""Times in one octet (RFC 5497), with C = 1/1024 s as in RFC 6130 section 15.6."""

from bisect import bisect_left

INTERVAL_TIME, VALIDITY_TIME = 0, 1  # Message TLV types

_SECONDS = tuple((1 + code % 8 / 8) * 2.0 ** (code // 8) / 1024 for code in range(256))


def decode_time(code: int) -> float:
    """Section 5: the seconds that a time-code stands for."""
    return _SECONDS[code]


def encode_time(seconds: float) -> int:
    """Section 5: the code of the smallest time not less than this, or else the largest code."""
    return min(bisect_left(_SECONDS, seconds), 255)


def decode_time_data(value: bytes, hop_count: int) -> float | None:
    """Section 6: the seconds that apply at this distance, or None if it is not <time-data>."""
    if len(value) == 1:
        return _SECONDS[value[0]]
    distances = list(value[1::2])
    if len(value) % 2 == 0 or distances != sorted(set(distances)) or distances[-1] == 255:
        return None
    return _SECONDS[value[2 * bisect_left(distances, hop_count)]]
