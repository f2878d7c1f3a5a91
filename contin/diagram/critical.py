"""The nearest change of stability on each side of the start."""

import numpy as np

from contin.continuation.workspace import HERE, OWN_MONITORS, Settings
from contin.diagram.equilibria import DiagramExplorer, add_normal_form, local_system, residual_at
from contin.diagram.explorer import Mark, Path, Site, join, take
from contin.diagram.switching import Switcher
from contin.problems.sampled_modes import SampledModes, needs_sampling
from contin.problems.start import Start, find_start
from contin.problems.system import Setup
from contin.problems.track import Samples, Sighting


def _first_change(start: Start, sign: int) -> tuple[Samples, Sighting | None, str]:
    run = start.track.run(start.y, sign * start.tangent)
    work = run.walker.work
    for point in run:
        samples = run.samples()
        before, after = samples.unstable[point.row - 1], samples.unstable[min(point.row + 1, len(samples.unstable) - 1)]
        if (before == 0) != (after == 0) or (run.end and (work.monitor[HERE, OWN_MONITORS:] <= 1e-9).all()):
            return samples, point, "critical"
    return run.samples(), None, run.end


def find_critical(setup: Setup, settings: Settings, normal_forms: bool = True) -> DiagramExplorer:
    explorer = DiagramExplorer(setup, settings, 1, 0)
    sampled = SampledModes(setup) if needs_sampling(setup) else None
    while True:
        start = find_start(setup, settings, explorer.warnings)
        (below, low, low_end), (above, high, high_end) = (_first_change(start, sign) for sign in (-1, 1))
        samples = join(take(below, slice(None, 0, -1)), above)
        if not sampled or not start.track.system.uniform or not sampled.extend(start.track.system, samples):
            break
    marks, offset = [], len(below.unstable) - 1
    for point, sign in ((low, -1), (high, 1)):
        if point and not explorer.known_site(point, start.track, []):
            site = Site(point, start.track, explorer.classes_of(point, start.track), 0)
            explorer.sites.append(site)
            marks.append(Mark(offset + sign * point.row, site, point.place))
            if normal_forms:
                _describe(explorer, site)
    explorer.paths.append(Path(start.track, samples, marks, (low_end, high_end), 0, []))
    return explorer


def _describe(explorer: DiagramExplorer, site: Site) -> None:
    point, setup = site.point, explorer.setup
    point.facts["residual"] = residual_at(setup, point, site.classes)
    if len(point.place) > 500_000 or (setup.space.shape == "complete" and setup.space.cells > 1000):
        return
    add_normal_form(explorer, site)
    if 1 < point.excess <= 4 and len(point.place) < 1000 and local_system(setup, point):
        with np.errstate(all="ignore"):
            switcher = Switcher(setup, explorer.symmetry, explorer.settings, point, site.classes)
            point.facts["criticality"] = switcher.switch().criticality
