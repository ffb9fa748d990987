import numpy as np

from simval import Parameter, register_model

PARAMETERS = [
    Parameter("d_par", 0.01, 3, unit="µm²/ms", start=1.0, scale=1.0),
    Parameter("power", 0.1, 1, fixed=1.0),
    Parameter("theta", 0, np.pi, periodic=True),
    Parameter("phi", -np.pi, np.pi, periodic=True),
]


@register_model("PluginStick", PARAMETERS)
def plugin_stick(b, directions, d_par, power, theta, phi):
    axis = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return np.exp(-((b / 1000 * d_par * (directions @ axis) ** 2) ** power))
