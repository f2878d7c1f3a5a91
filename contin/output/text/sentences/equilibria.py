"""The sentences of diagnostics about equilibria and their special points."""

_FORCED = "What appears at {place} oscillates with the forcing, and was not followed. "

TEMPLATES = {
    # The first equilibrium.
    "total-from-start": "A total of {variables} is conserved, and [start] sets it. Those missing there count as 1.",
    "periods-not-reached": "The closed orbits that leave the centre with the period {period:.7g} were not found to "
    "reach the range. Give a range about that period to see them.",
    "orbits-do-not-close": "The closed orbits stop at {place}: if the equations are defined beyond, larger "
    "orbits do not close. Simulate to see what the flow does there.",
    "other-start": "No branch through an equilibrium at {name} = {wanted:g} was found in the range, so the diagram "
    "starts from an equilibrium at {place}. Set {name} and [start] to choose another.",
    "idle-parameter": "{name} enters no equation, or only in terms that a parameter at 0 switches off, so nothing "
    "changes with it. Vary a parameter that the equations use.",
    "unresolved-find": "An equilibrium that was found at {place} has features only a few cells wide, so its branch may "
    "exist only on this grid. {advice}, and see whether it stays.",
    # Along a branch.
    "false-total": "{branch} does not solve the model's equations at {place}: a total that is conserved elsewhere "
    "changes there. Do not trust it. Narrow the range to where the total is conserved.",
    "false-edges": "{branch} does not solve the model's equations at {place}: its uniform state has left the value at "
    "the edges. Do not trust it. Narrow the range, and start on that side.",
    "always-zero": "{branch} has an eigenvalue that is zero all along it, or nearly, so its stability and its branch "
    "points may be wrong. Look for parameters with special values.",
    "close-passage": "{branch} passes closer to another branch near {place} than rounding error lets contin tell, and "
    "may go on along that one. No point is listed there. Look for parameters that are nearly equal or nearly zero, "
    "and use --search for the branches nearby.",
    "unconfirmed-hopf": "{branch} seems to start oscillating near {place}, but its characteristic equation has no root "
    "on the imaginary axis there. No point is listed, and its unstable count may be wrong. Try a narrow range.",
    "crowded-spectrum": "{branch} has more eigenvalues near the imaginary axis than contin can follow, so its unstable "
    "count may be too low. Use a shorter domain or fewer cells to check it.",
    "passes-zero": "{branch} has a variable that passes through zero between {place} and {beyond:.8g}, and no branch "
    "point was located there. Try a narrow range.",
    "unexplained-departure": "{branch} has {count} unstable directions as it leaves its branch point, which the normal "
    "form there does not explain. A special point may lie right beside that one, and is not listed.",
    # At a special point.
    "patterns-too-large": "Patterns from {place} were not followed: {cause}.",
    "patterns-on-the-line": "Patterns begin at {place}, but the line has no branches of them to follow. Use an "
    "interval of length {half_wavelength:.6g}, half their wavelength, or give the line wavenumber = {wavenumber:.6g} "
    "and cells.",
    "forced-oscillation": _FORCED + "Simulate beyond that value, and trace from there: {remedy}",
    "forced-doubling": _FORCED + "To go on: {remedy}",
    "multiple-point": "Branches may be missing at the branch point at {place}: {cause}. To look for them: {remedy}",
    "no-criticality": "The Hopf point at {place} has no criticality: a derivative is undefined there.",
    # Beyond the range.
    "unresolved-return": "Branches that come back into the range at {place} were left out: they have features only a "
    "few cells wide, and may exist only on this grid. {advice}, and see whether they stay.",
    "return-left": "A branch comes back into the range at {place}, and was not followed, because {budget}",
}
