"""A diagram as an interactive web page.

`page` gathers the data, with `axes`, `details`, `commands`, `overview` and `privacy`. In the browser, scripts/state.js
holds the one state of the page: the selection, the axes and the hidden branches. The other scripts draw from that
state, or change it through `update`.
"""
