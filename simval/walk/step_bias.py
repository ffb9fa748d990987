"""What is said beside every walk's standard error. The figures come from benchmarks/accuracy_outside.py."""

STEP_BIAS = (
    "The standard error leaves out the bias of the step, which was not estimated for this walk. "
    "Outside packed axons, a quarter of the default time step moved the signal by up to 0.003 ± 0.002 at a "
    "fraction of 0.6, and 0.005 ± 0.002 at 0.8. The whole bias may be twice that, and longer steps have more."
)
