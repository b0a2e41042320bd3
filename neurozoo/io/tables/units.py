"""The names of units, in a header or in a row under it."""

from neurozoo.data.labels import column_key

TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "秒"), "s"),
    **dict.fromkeys(("ms", "msec", "msecs", "millisecond", "milliseconds", "毫秒"), "ms"),
    **dict.fromkeys(("us", "μs", "usec", "microsecond", "microseconds", "微秒"), "us"),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "分钟"), "min"),
    **dict.fromkeys(("sample", "samples", "samp", "采样点"), "samples"),
}
MILLIMETRES = {
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres", "毫米"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimeters", "centimetre", "centimetres", "厘米"), 10.0),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "米"), 1000.0),
    **dict.fromkeys(("um", "μm", "微米"), 0.001),
}
_OTHER_UNITS = frozenset("hz khz v mv uv μv ohm kohm ω kω db deg px a.u. prob probability percent unit units".split())


def unit_in(cell: str) -> str | None:
    """The unit that a cell such as `ms`, `[ms]` or `(in ms)` names."""
    key = column_key(cell).removeprefix("in_").removeprefix("单位_")
    if cell.strip("[]() ") == "%":
        return "percent"
    key = key if key in _OTHER_UNITS else key.rstrip(".")
    return key if key in TIME_UNITS or key in MILLIMETRES or key in _OTHER_UNITS else None
