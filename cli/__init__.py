"""Commands, their output and the simulator."""
