"""Writing output."""

from simval.settings.allowed import Switch
from simval.settings.setting import Setting

FORCE = Setting("force", False, Switch(), "Replace files that simval did not write.")
