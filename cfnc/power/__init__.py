"""Power control: each source's amplitude, by a fixed rule or optimised for a scheme."""

from cfnc.power._control import RULES, choose_powers, power_control

__all__ = ["RULES", "choose_powers", "power_control"]
