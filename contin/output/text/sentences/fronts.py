"""The sentences of doubts about a front. The detail "where" says which fronts are meant."""

_LONGER = "Use --set space.length={length:g} --set space.cells={cells}, and put the step of [start] near the middle."

TEMPLATES = {
    "front-lost": "{branch} stopped at {place}: the front has faded, or is too wide for the interval, or too steep "
    "for its cells or for the digits of the state ahead. Narrow the range, or change space.length and space.cells.",
    "front-flat": "{where}, the state is uniform. It has no front, and its speed means nothing.",
    "front-lacks-room": "{where}, the front has not levelled off at the ends of the interval, which may change its "
    "speed. " + _LONGER,
    "front-lags": "{where}, the front is pulled, and the end ahead holds the frame at a speed such as "
    "{frame:.4g}, where the linear spreading speed is {spreading:.4g}. On the whole line it may even be pushed. "
    + _LONGER,
    "front-coarse": "{where}, the front is only a few cells wide, so its speed may be wrong by some percent. Use "
    "--set space.cells={cells}.",
    "front-not-held": "{where}, the state ahead of the front is unstable, and the {side} end does not hold it, so the "
    "speed cannot be trusted. Give its exact values in [space], as formulas if they vary: {side} = {{ {values} }}.",
    "front-not-selected": "{where}, the front is slower than the linear spreading speed of the state ahead, such as "
    "{spreading:.6g}, and its leading edge oscillates. No invasion takes this form. Use simulate to see what does.",
    "front-unstable-wake": "{where}, the state behind the front is unstable, so waves or a second front may follow it. "
    "The stability is that of the front alone. Simulate on a long interval without moving to see its wake.",
    "front-uneven-medium": "{where}, the equations depend on the place, which here moves with the frame. So the speed "
    "is not that of a front in a fixed habitat. For that, simulate without moving.",
}
