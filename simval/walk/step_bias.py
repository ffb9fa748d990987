"""What is said beside every walk's standard error. The figures are those of docs/walk-method.md."""

STEP_BIAS = (
    "The standard error leaves out the bias of the step, which was not estimated for this walk. "
    "In tests on packed axons, a quarter of the default time step moved the signal between them by up to "
    "0.004 ± 0.002. The whole bias may be twice that, and longer steps have more."
)
