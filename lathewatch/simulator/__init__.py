"""A simulated lathe: seeded, free of real time, and with physics of its own.

It imports none of the monitor's models, so that agreeing with it means something.
"""

from lathewatch.simulator.lathe import SimulatedLathe
from lathewatch.simulator.scenarios import SCENARIOS, Scenario

__all__ = ["SCENARIOS", "Scenario", "SimulatedLathe"]
