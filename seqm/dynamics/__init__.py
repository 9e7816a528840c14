"""Solving a model: reduced form, multipliers, simulation and forecasts."""
