"""The flags of the command line, each made from a setting."""

from simval.settings.setting import Setting


def as_flag(setting: Setting, value: str = "") -> str:
    flag = setting.flag or f"--{setting.name.replace('_', '-')}"
    return f"{flag} {value}".strip()
