"""The printable report of the fleet, its schedule, and the plan as a calendar."""
